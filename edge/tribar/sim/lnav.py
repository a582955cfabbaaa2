"""The navigation message of each GPS satellite, in the words that a u-blox receiver hands out."""

from functools import lru_cache

from tribar.sim import lnav_layouts as layouts
from tribar.sim.bits import pack
from tribar.sim.constellation import Constellation, issue_at
from tribar.sim.earth import LEAP_SECONDS, WEEK_S
from tribar.sim.orbits import PRNS, Orbits

SUBFRAME_S = 6
FRAME_S = 30
DATA_BITS = 240
ALMANAC_TOA_S = 319_488

# The 25 pages of subframes 4 and 5. Up to 32 an ID is the PRN of an almanac.
PAGE_IDS = {
    4: (57, *range(25, 29), 57, *range(29, 33), 57, 62, 52, 53, 54,
        57, 55, 56, 58, 59, 57, 60, 61, 62, 63),
    5: (*range(1, 25), 51),
}  # fmt: skip
DUMMY_PAGE, ALMANAC_DATE_PAGE, IONOSPHERE_PAGE = 0, 51, 56

KLOBUCHAR = {
    "alpha0": 1.2e-8, "alpha1": 7.5e-9, "alpha2": -6e-8, "alpha3": -6e-8,
    "beta0": 110_592, "beta1": 16_384, "beta2": -196_608, "beta3": 65_536,
}  # fmt: skip
LAST_LEAP = {"leap_s": LEAP_SECONDS, "leap_week": 1929, "leap_day": 7}

# Which of the last word's D29 and D30, then of the 24 data bits, enter each of D25 to D30.
PARITY_MASKS = (0x2EC7CD2, 0x1763E69, 0x2BB1F34, 0x15D8F9A, 0x1AEC7CD, 0x22DEA27)
WORDS_ENDING_IN_ZEROS = (1, 9)


def parity(previous: int, data: int) -> int:
    bits = (previous & 3) << 24 | data
    return sum(((bits & mask).bit_count() & 1) << 5 - n for n, mask in enumerate(PARITY_MASKS))


def stored_words(bits: str) -> tuple[int, ...]:
    """Add parity to 240 data bits.

    u-blox keeps the last word's D29 and D30 above each word as sent, and inverts all 32 bits where
    that D30 is set. So the data read true, and the parity may be inverted.
    """
    words, previous = [], 0
    for number in range(10):
        data = int(bits[24 * number : 24 * number + 24], 2)
        if number in WORDS_ENDING_IN_ZEROS:
            data = next(data | end for end in range(4) if parity(previous, data | end) & 3 == 0)
        check = parity(previous, data)
        surround = (previous & 3) << 30 | check
        words.append(data << 6 | (surround ^ 0xC000003F if previous & 1 else surround))
        previous = check
    return tuple(words)


def elements(orbits: Orbits, index: int) -> dict[str, float]:
    return {name: float(values[index]) for name, values in vars(orbits).items() if name != "toe_s"}


class Navigation:
    def __init__(self, constellation: Constellation, first_week: int) -> None:
        self._constellation = constellation
        self._first_week = first_week
        self.words = lru_cache(maxsize=len(PRNS))(self._words)  # the receivers ask in turn

    def _words(self, index: int, start_s: int) -> tuple[int, ...]:
        """The subframe that a satellite starts to send at a multiple of 6 s."""
        frame, into_frame_s = divmod(start_s % WEEK_S, FRAME_S)
        subframe = into_frame_s // SUBFRAME_S + 1
        header = {
            "preamble": 0x8B,
            "next_tow_s": (start_s + SUBFRAME_S) % WEEK_S,
            "anti_spoof": 1,
            "subframe": subframe,
        }
        if subframe in PAGE_IDS:
            body = self._page(PAGE_IDS[subframe][frame % 25], start_s // WEEK_S)
        else:
            body = pack(layouts.EPHEMERIS[subframe - 1], self._ephemeris(index, start_s))
        return stored_words((pack(layouts.HEADER, header) + body).ljust(DATA_BITS, "0"))

    def _ephemeris(self, index: int, time_s: int) -> dict[str, float]:
        issue = issue_at(time_s)
        orbits = self._constellation.ephemeris(issue)
        return elements(orbits, index) | {
            "week": self._first_week + time_s // WEEK_S,
            "l2_codes": 1,
            "iode": self._constellation.iode(issue, index),
            "toe_tow_s": orbits.toe_s % WEEK_S,
        }

    def _page(self, page_id: int, weeks: int) -> str:
        date = {"toa_s": ALMANAC_TOA_S, "week": self._first_week + weeks}
        body = ""
        if page_id in PRNS:
            body = self._almanac(PRNS.index(page_id), weeks)
        elif page_id <= 32:
            page_id = DUMMY_PAGE
        elif page_id == ALMANAC_DATE_PAGE:
            body = pack(layouts.ALMANAC_DATE, date)
        elif page_id == IONOSPHERE_PAGE:
            body = pack(layouts.IONOSPHERE_AND_UTC, KLOBUCHAR | LAST_LEAP | date)
        return pack(layouts.PAGE_HEADER, {"data_id": 1, "page_id": page_id}) + body

    def _almanac(self, index: int, weeks: int) -> str:
        values = elements(self._constellation.almanac(weeks * WEEK_S + ALMANAC_TOA_S), index)
        af0_high, af0_low = divmod(round(values["af0_s"] / layouts.ALMANAC_CLOCK_STEP_S), 8)
        values |= {
            "toa_s": ALMANAC_TOA_S,
            "delta_i_rad": values["i0_rad"] - layouts.ALMANAC_INCLINATION_RAD,
            "af0_high": af0_high,
            "af0_low": af0_low,
        }
        return pack(layouts.ALMANAC, values)
