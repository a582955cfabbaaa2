"""Signs that the sky is false.

All signals from one antenna, such as a spoofer's or a re-radiator's, have one line of sight. Two
antennas then see the same single difference for every satellite, as if they stood in one place:

    score = sum of ln(wavelength^2 / (2 pi variance)) - fraction^2 / variance      (baseline zero)
"""

from tribar.core.arrays import floats, row_sums, total
from tribar.core.attitude.differences import Differences, fractions, match_score
from tribar.core.debounce import Debounce
from tribar.core.fixed.units import SECOND

_MIN_COUNT = 5  # of double differences
_MAX_MEAN_CHI_SQUARE = 4
_EVIDENCE = 16  # chance gives as much less than once in 3000 skies
_RAISE_NS, _CLEAR_NS = 2 * SECOND, 10 * SECOND


class SpoofingDetector:
    def __init__(self) -> None:
        self._alarm = Debounce(_RAISE_NS, _CLEAR_NS)

    def is_one_direction(self) -> bool:
        return self._alarm.is_raised

    def update(self, differences: Differences, has_length: bool) -> None:
        """`has_length`: the same differences give the bar its true length, which settles it."""
        self._alarm.update(
            False if has_length else self._are_alike(differences), differences.time_ns
        )

    def _are_alike(self, differences: Differences) -> "bool | None":
        weights = floats([differences.weights * differences.is_whole])
        found = fractions(differences.columns, floats([differences.difference_m]), weights)
        count, cost = int(found.counts[0]), float(row_sums(found.squares)[0])
        if count < _MIN_COUNT:
            return None
        if cost >= _MAX_MEAN_CHI_SQUARE * total(differences.is_whole):
            return False
        wavelengths_m, variances_m2 = differences.columns.wavelength_m, differences.variance_m2
        signals = differences.surest_first(differences.is_whole)
        scores = sorted([match_score(wavelengths_m[j], variances_m2[j]) for j in signals])
        return self._alarm.is_raised or sum(scores[:count]) - cost >= _EVIDENCE
