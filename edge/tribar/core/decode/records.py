"""What a receiver delivers, whatever the format."""

from tribar.core.fixed.units import METRE

GPS_PRNS = range(1, 33)
SBAS_PRNS = range(120, 159)

# A true range is under 26,000 km; the rest allows for a receiver clock 0.2 s off.
MAX_CODE_UM = 100_000_000 * METRE
MAX_CARRIER_UM = 1 << 60
MAX_RATE_UM_S = 100_000 * METRE
# Between two epochs: a minute of three GEOs and twelve GPS satellites, with room to spare.
MAX_HELD_MESSAGES = 512


class Observation:
    """GPS L1 C/A from one satellite. Carrier and rate grow with the range.

    `lock` changes whenever the carrier may have slipped. A count survives a dropped epoch, which
    a flag would not.
    """

    __slots__ = ("carrier_um", "cn0_dbhz", "code_um", "lock", "rate_um_s")

    def __init__(
        self,
        code_um: int,
        carrier_um: "int | None",
        rate_um_s: "int | None",
        cn0_dbhz: "int | None",
        lock: int,
    ) -> None:
        self.code_um = code_um
        self.carrier_um = carrier_um
        self.rate_um_s = rate_um_s
        self.cn0_dbhz = cn0_dbhz
        self.lock = lock


class Subframe:
    """The 240 data bits of a GPS LNAV subframe."""

    def __init__(self, prn: int, data: bytes) -> None:
        self.prn = prn
        self.data = data


class SbasBlock:
    """The 226 bits before the CRC, padded to 29 bytes, and the second the first left the GEO."""

    def __init__(self, prn: int, sent_ns: int, data: bytes) -> None:
        self.prn = prn
        self.sent_ns = sent_ns
        self.data = data


class Epoch:
    """One receiver's observations by PRN, and the messages it heard since its last epoch.

    `tag_ns` is the receiver's own clock, often some milliseconds off GPS time.
    """

    def __init__(
        self,
        tag_ns: int,
        observations: dict[int, Observation],
        messages: "list[Subframe | SbasBlock] | None" = None,
        leap_seconds: "int | None" = None,
    ) -> None:
        self.tag_ns = tag_ns
        self.observations = observations
        self.messages = messages or []
        self.leap_seconds = leap_seconds
