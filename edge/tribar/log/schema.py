"""The tables of a log. Once released, a format version never changes its meaning."""

from tribar.formats.fields import FIX_FIELDS

FORMAT_VERSION = 1  # PRAGMA user_version
APPLICATION_ID = int.from_bytes(b"TRBR", "big")

TABLES: dict[str, dict[str, type]] = {
    "settings": {"key": str, "value": str},
    "receivers": {"number": int, "name": str, "source": str},
    # A row without data marks the moment when the service stopped waiting for that receiver.
    "received": {"elapsed_s": float, "receiver": int, "data": bytes},
    "files": {"number": int, "name": str, "data": bytes},
    "fixes": FIX_FIELDS,
    "solutions": {
        "gps_week": int, "gps_tow_s": float, "receiver": int, "state": str, "mode": str,
        "tracked": int, "satellites": int, "lat_deg": float, "lon_deg": float, "height_m": float,
        "snapshot_lat_deg": float, "snapshot_lon_deg": float, "snapshot_height_m": float,
        "hpl_m": float, "vpl_m": float,
    },
    "events": {
        "elapsed_s": float, "gps_week": int, "gps_tow_s": float, "kind": str, "receiver": int,
        "message": str,
    },
}  # fmt: skip
