"""The two generations of u-blox commands. All go to RAM, so a power cut leaves factory settings.

Each wish is a message of its own, because one unknown key makes a receiver refuse them all.
"""

import re
from dataclasses import dataclass

from pyubx2 import POLL, SET, SET_LAYER_RAM, TXN_NONE, UBX_MSGIDS, UBXMessage

from tribar.receivers.line import Line

VERSION_POLL: bytes = UBXMessage("MON", "MON-VER", POLL).serialize()

_FIRST_VALSET_PROTOCOL = 27
_AUTOMOTIVE, _AIRBORNE_4G = 4, 8
_GPS_TIME = 1
_SBAS, _OTHER_SYSTEMS = 1, (2, 3, 6)  # Galileo, BeiDou, GLONASS; QZSS shares the GPS codes
_NMEA_CLASS = 0xF0
_NMEA_SENTENCES = range(10)  # GGA, GLL, GSA, GSV, RMC, VTG, GRS, GST, ZDA, GBS
_IDENTITIES = {name: identity for identity, name in UBX_MSGIDS.items()}


@dataclass(frozen=True)
class Version:
    model: str
    protocol: int  # 0 for receivers too old to say


def read_version(frame: bytes) -> Version:
    model = re.search(rb"MOD=([!-~]+)", frame[:-2])
    protocol = re.search(rb"PROTVER[ =](\d+)", frame[:-2])
    return Version(model[1].decode() if model else "u-blox", int(protocol[1]) if protocol else 0)


class Legacy:
    """Up to the u-blox 8. Each method says whether the receiver accepted."""

    def __init__(self, line: Line) -> None:
        self._line = line

    @staticmethod
    def baud_command(baud: int) -> bytes:
        eight_n_1 = {"reserved2": 16, "charLen": 3, "parity": 4}
        protocols = {"inUBX": 1, "inNMEA": 1, "outUBX": 1, "outNMEA": 1}
        return _message("CFG-PRT", portID=1, baudRate=baud, **eight_n_1, **protocols)

    def output(self, name: str) -> bool:
        return self._message_rate(_IDENTITIES[name], 1)

    def silence_nmea(self) -> bool:
        accepted = [self._message_rate(bytes([_NMEA_CLASS, k]), 0) for k in _NMEA_SENTENCES]
        return any(accepted)

    def interval(self, interval_ms: int) -> bool:
        return self._set("CFG-RATE", measRate=interval_ms, navRate=1, timeRef=_GPS_TIME)

    def dynamics(self, airborne: bool) -> bool:
        return self._set("CFG-NAV5", dyn=1, dynModel=_AIRBORNE_4G if airborne else _AUTOMOTIVE)

    def signals(self, raw: bool) -> bool:
        """SBAS on, for every PRN. With raw data also GEOs in test mode, and no other systems."""
        tracking = self._systems({_SBAS: True} | dict.fromkeys(_OTHER_SYSTEMS * raw, False))
        return self._set("CFG-SBAS", enabled=1, test=int(raw), diffCorr=1, maxSBAS=3) and tracking

    def _systems(self, wanted: dict[int, bool]) -> bool:
        """Sent only if it changes something, because it restarts the receiver's tracking."""
        frame = self._line.ask(UBXMessage("CFG", "CFG-GNSS", POLL).serialize())
        if frame is None:  # before the u-blox 7 there is nothing to choose
            return True
        payload = bytearray(frame[6:-2])
        for at in range(4, len(payload) - 7, 8):
            if payload[at] in wanted:
                payload[at + 4] = payload[at + 4] & ~1 | wanted[payload[at]]
        return payload == frame[6:-2] or self._set("CFG-GNSS", payload=bytes(payload))

    def _message_rate(self, identity: bytes, rate: int) -> bool:
        """The short form holds for the port that it comes in on."""
        return self._set("CFG-MSG", payload=identity + bytes([rate]))

    def _set(self, name: str, **fields: int | bytes) -> bool:
        return self._line.command(_message(name, **fields))


class Valset:
    """From the u-blox 9 on."""

    def __init__(self, line: Line) -> None:
        self._line = line

    @staticmethod
    def baud_command(baud: int) -> bytes:
        return _values(UART1_BAUDRATE=baud, UART1OUTPROT_UBX=1)

    def output(self, name: str) -> bool:
        return self._on_both_ports(f"MSGOUT_UBX_{name.replace('-', '_')}_{{}}", 1)

    def silence_nmea(self) -> bool:
        return self._on_both_ports("{}OUTPROT_NMEA", 0)

    def interval(self, interval_ms: int) -> bool:
        return self._set(RATE_MEAS=interval_ms, RATE_NAV=1)

    def dynamics(self, airborne: bool) -> bool:
        return self._set(NAVSPG_DYNMODEL=_AIRBORNE_4G if airborne else _AUTOMOTIVE)

    def signals(self, raw: bool) -> bool:
        self._set(SBAS_PRNSCANMASK=bytes(8))
        if raw:
            self._set(SBAS_USE_TESTMODE=1)
            for system in ("GAL", "BDS", "GLO"):
                self._set(**{f"SIGNAL_{system}_ENA": 0})
        return self._set(SIGNAL_SBAS_ENA=1, SIGNAL_SBAS_L1CA_ENA=1)

    def _on_both_ports(self, key: str, value: int) -> bool:
        self._set(**{key.format("USB"): value})  # some models have none
        return self._set(**{key.format("UART1"): value})

    def _set(self, **values: int | bytes) -> bool:
        return self._line.command(_values(**values))


def dialect_of(version: Version, line: Line) -> Legacy | Valset:
    return Valset(line) if version.protocol >= _FIRST_VALSET_PROTOCOL else Legacy(line)


def _message(name: str, **fields: int | bytes) -> bytes:
    message: bytes = UBXMessage("CFG", name, SET, **fields).serialize()
    return message


def _values(**values: int | bytes) -> bytes:
    pairs = [(f"CFG_{key}", value) for key, value in values.items()]
    message: bytes = UBXMessage.config_set(SET_LAYER_RAM, TXN_NONE, pairs).serialize()
    return message
