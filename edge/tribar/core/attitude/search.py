"""Lists every baseline of a fitting length that four satellites allow, a part at each epoch.

It keeps the epoch that it began with. Its whole cycles hold later too, as long as the locks do.
"""

from tribar.core.attitude.baseline import Cycles
from tribar.core.attitude.phases import CYCLE_UM, Phase, remainder_um
from tribar.core.fixed.elementary import isqrt
from tribar.core.fixed.units import BITS, MILLIMETRE
from tribar.core.fixed.vectors import Vector, add, along, dot, length, scale, subtract

# The sine of the steepest pitch that is looked for, 45 degrees, squared.
_STEEPEST = 1, 2
_CHOICE = 7  # the four come from the best so many
_SHELL_SIGMAS = 3
_MAX_SHELL_UM = 200 * MILLIMETRE
_FAR_UM = CYCLE_UM // 3
_ROWS_A_TRIAL = 4  # as much work


class Search:
    def __init__(self, phases: dict[int, Phase], lengths_um: tuple[int, int], attempt: int) -> None:
        self.phases = phases
        ranked = sorted([(phases[prn].variance_um2, prn) for prn in phases])
        prns = [prn for _, prn in ranked]
        if attempt and len(prns) > 5:  # one of the four may be what fails
            prns.append(prns.pop((attempt - 1) % 5))
        self._first = prns[0]
        self._levers = {p: subtract(phases[prns[0]].direction, phases[p].direction) for p in prns}
        three = self._widest(prns[1 : min(_CHOICE, len(prns) - bool(attempt and len(prns) > 5))])
        a, b, c = [self._levers[prn] for prn in three]
        volume = dot(a, _cross(b, c)) >> 2 * BITS or 1
        # What one cycle more of each of the three adds to the baseline.
        self._steps = [
            scale(_cross(*pair), CYCLE_UM, volume << BITS) for pair in ((b, c), (c, a), (a, b))
        ]
        self._start: Vector = (0, 0, 0)
        noise_um2 = 0
        for prn, step in zip(three, self._steps):
            self._start = add(self._start, scale(step, remainder_um(self._gap_um(prn)), CYCLE_UM))
            variance_um2 = phases[prn].variance_um2 + phases[self._first].variance_um2
            noise_um2 += variance_um2 * dot(step, step) // (CYCLE_UM * CYCLE_UM)
        self.margin_um = _SHELL_SIGMAS * isqrt(noise_um2 // 2)
        self._shortest_um = max(0, lengths_um[0] - self.margin_um)
        self._longest_um = lengths_um[1] + self.margin_um
        reach = [(length(lever) * self._longest_um >> BITS) // CYCLE_UM + 1 for lever in (a, b, c)]
        self._reach, self._row = reach, 0
        self._rows = (2 * reach[0] + 1) * (2 * reach[1] + 1) if self.is_possible() else 0

    def is_possible(self) -> bool:
        """Not where the satellites stand too close together."""
        return self.margin_um <= _MAX_SHELL_UM

    def is_done(self) -> bool:
        return self._row >= self._rows

    def advance(self, budget: int) -> list[Cycles]:
        """Looks at about `budget` baselines, and returns those that the other satellites allow."""
        found, work = [], 0
        while work < budget * _ROWS_A_TRIAL and not self.is_done():
            i, j = divmod(self._row, 2 * self._reach[1] + 1)
            self._row, work = self._row + 1, work + 1
            base = add(self._start, scale(self._steps[0], i - self._reach[0], 1))
            for baseline in self._in_shell(add(base, scale(self._steps[1], j - self._reach[1], 1))):
                work += _ROWS_A_TRIAL
                cycles = self._rounded(baseline)
                if cycles:
                    found.append(cycles)
        return found

    def _gap_um(self, prn: int) -> int:
        return self.phases[prn].difference_um - self.phases[self._first].difference_um

    def _widest(self, prns: list[int]) -> tuple[int, int, int]:
        best = -1, (0, 0, 0)
        for i, a in enumerate(prns):
            for j, b in enumerate(prns[:i]):
                normal = _cross(self._levers[a], self._levers[b])
                for c in prns[:j]:
                    noise = isqrt(sum([self.phases[prn].variance_um2 for prn in (a, b, c)]))
                    best = max(best, (abs(dot(normal, self._levers[c])) // noise, (a, b, c)))
        return best[1]

    def _in_shell(self, base: Vector) -> list[Vector]:
        step, found = self._steps[2], []
        size2, lead = dot(step, step), dot(base, step)
        room = lead * lead - size2 * (dot(base, base) - self._longest_um**2)
        if room >= 0:
            for k in range(-((lead + isqrt(room)) // size2), (isqrt(room) - lead) // size2 + 1):
                x, y, z = base[0] + k * step[0], base[1] + k * step[1], base[2] + k * step[2]
                squared = x * x + y * y + z * z
                if (
                    squared >= self._shortest_um**2
                    and z * z * _STEEPEST[1] <= squared * _STEEPEST[0]
                ):
                    found.append((x, y, z))
        return found

    def _rounded(self, baseline: Vector) -> "Cycles | None":
        held, far = {}, 0
        for prn, lever in self._levers.items():
            lump_um = self._gap_um(prn) - along(lever, baseline)
            rest_um = remainder_um(lump_um)
            far += abs(rest_um) > _FAR_UM
            if far > 1:
                return None
            held[prn] = self.phases[prn].locks, lump_um - rest_um
        return Cycles(held)


def _cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]
