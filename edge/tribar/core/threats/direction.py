"""Whether all signals come from one direction, as from a spoofer's or a re-radiator's antenna.

Two antennas then see the same single difference for every satellite, as if they stood in one place:

    score = sum of ln(wavelength^2 / (2 pi variance)) - fraction^2 / variance      (baseline zero)

This needs no orbit and no position. The codes' differences give those of the receivers' clocks, and
the Dopplers then bring the carriers to one instant.
"""

import math

from tribar.core import noise
from tribar.core.arrays import Array, dot, floats, np, row_sums, take, true_places
from tribar.core.attitude.differences import MAX_VARIANCE_M2, fractions, whole_cycles
from tribar.core.config import SHORTEST_UM
from tribar.core.debounce import Debounce
from tribar.core.decode.table import Table
from tribar.core.fixed.units import LIGHT_M_S, SECOND
from tribar.core.fixed.vectors import Vector, length, subtract

_MIN_COUNT, _AMPLE_COUNT = 5, 12  # of double differences
_MAX_MEAN_CHI_SQUARE = 4
# Chance gives the first score less than once in 3000 skies, and the second once in 160,000. That is
# asked of one system among others, and for an alarm that does not wait.
_EVIDENCE, _PROOF = 16, 24
_RAISE_NS, _CLEAR_NS = 2 * SECOND, 5 * SECOND


class DirectionTest:
    def __init__(self, offsets_um: tuple[Vector, ...]) -> None:
        apart = [
            (length(subtract(end, start)), a, b)
            for b, end in enumerate(offsets_um)
            for a, start in enumerate(offsets_um[:b])
        ]
        self._pairs = [(a, b) for um, a, b in sorted(apart, reverse=True) if um >= SHORTEST_UM]
        self._alarm = Debounce(_RAISE_NS, _CLEAR_NS)

    def is_one_direction(self) -> bool:
        return self._alarm.is_raised

    def update(self, table: Table, has_length: bool) -> None:
        """`has_length`: the carriers give the bar its true length, which settles it."""
        are_alike: bool | None = False if has_length else None
        if self._pairs and not has_length:
            is_whole = floats((table.carrier_m != 0.0) & whole_cycles(table))
            common = dot(is_whole, is_whole.T).tolist()
            # The longest pair, of those with ample carriers in common or else the most.
            most = max([common[a][b] for a, b in self._pairs])
            a, b = next((a, b) for a, b in self._pairs if common[a][b] >= min(most, _AMPLE_COUNT))
            if most > _MIN_COUNT:
                are_alike = self._are_alike(table, a, b, is_whole[a] * is_whole[b])
        self._alarm.update(are_alike, table.time_ns)

    def _are_alike(self, table: Table, a: int, b: int, is_whole: Array) -> "bool | None":
        """None if this pair cannot tell."""
        factors = noise.cn0_factors(table.cn0_dbhz, floats(table.cn0_dbhz >= 0.0), 0.0)
        columns, both = table.columns, factors[a] + factors[b]
        variance_m2 = noise.single_difference_m2(noise.elevation_factor_of(both / 2), both)
        mask = is_whole * (variance_m2 <= MAX_VARIANCE_M2)
        places = true_places(mask > 0.0)
        if len(places) <= _MIN_COUNT:
            return None
        clock_s = np.median(take(table.code_m[b] - table.code_m[a], places)) / LIGHT_M_S
        later_s = (table.tags_ns[b] - table.tags_ns[a]) / SECOND - clock_s
        difference_m = table.carrier_m[b] - table.carrier_m[a] - table.rate_mps[b] * later_s

        masks = np.concatenate((floats([mask]), columns.of_systems * mask))  # all, and each system
        found = fractions(columns, masks * difference_m, masks / variance_m2)
        matches = np.log(columns.wavelength_m**2 / (variance_m2 * (2 * math.pi)))
        each = zip(found.counts, row_sums(masks), row_sums(found.squares), dot(masks, matches))
        scores = [
            match * count / size - cost if cost < _MAX_MEAN_CHI_SQUARE * size else None
            for count, size, cost, match in [row for row in each if row[0] >= _MIN_COUNT]
        ]
        return self._decided(scores)

    def _decided(self, scores: "list[float | None]") -> "bool | None":
        """The first is that of all signals. None is for differences that are plainly unlike."""
        if not scores:
            return None
        if any(score is not None and score >= _PROOF for score in scores):
            self._alarm = Debounce(_RAISE_NS, _CLEAR_NS, True)
            return True
        return scores[0] is not None and (self._alarm.is_raised or scores[0] >= _EVIDENCE)
