"""One GEO's ionospheric grid: MT18 masks, MT26 delays, and the delay at a pierce point."""

from tribar.core.fixed.units import BITS, ONE, SECOND
from tribar.core.sbas import tables
from tribar.core.sbas.bands import BAND_COUNT, band_points
from tribar.core.sbas.block import TRANSIT_NS
from tribar.core.sbas.cells import Cell, Point, candidate_cells, polar_weights
from tribar.core.sbas.messages import EIGHTH_UM, Degradation, GridDelays, GridMask


class VerticalDelay:
    """`oldest_ns` is when the oldest data behind it were sent."""

    def __init__(self, delay_um: int, variance_um2: int, oldest_ns: int) -> None:
        self.delay_um = delay_um
        self.variance_um2 = variance_um2
        self.oldest_ns = oldest_ns


class Grid:
    def __init__(self) -> None:
        self._masks: dict[tuple[int, int], tuple[int, list[Point]]] = {}
        self._masked: set[Point] = set()
        self._masked_until_ns = 0
        self._cells: dict[Point, list[tuple[Cell, list[Point]]]] = {}
        self._delays: dict[Point, tuple[int, int, int]] = {}
        self._before_mask: dict[tuple[int, int], GridDelays] = {}

    def has_mask(self) -> bool:
        return bool(self._masks)

    def add_mask(self, mask: GridMask) -> bool:
        """False if the band or a point does not exist."""
        points = band_points(mask.band) if mask.band < BAND_COUNT else []
        if not points or max(mask.numbers + [0]) > len(points):
            return False
        self._masks[mask.band, mask.iodi] = mask.sent_ns, [points[n - 1] for n in mask.numbers]
        self._masked_until_ns = 0
        held, self._before_mask = self._before_mask, {}
        for delays in held.values():
            self.add_delays(delays)
        return True

    def add_delays(self, delays: GridDelays) -> None:
        mask_ns, points = self._masks.get((delays.band, delays.iodi), (0, []))
        if delays.sent_ns - mask_ns > tables.GRID_MASK_TIMEOUT_NS:
            self._before_mask[delays.band, delays.first] = delays
            return
        for point, (delay, givei) in zip(points[delays.first :], delays.entries):
            if point not in self._delays or self._delays[point][0] <= delays.sent_ns:
                self._delays[point] = delays.sent_ns, delay, givei

    def vertical_delay(
        self, time_ns: int, lat: int, lon: int, degradation: "Degradation | None"
    ) -> "VerticalDelay | None":
        """At a pierce point given in degrees as ratios. None where the grid does not serve."""
        weights = self._weights(time_ns, lat, lon)
        if not weights:
            return None
        delay_sum = variance_sum = 0
        oldest_ns = time_ns
        for point, weight in weights:
            sent_ns, delay, givei = self._delays[point]
            if delay == tables.DO_NOT_USE_DELAY:
                return None
            delay_sum += weight * delay
            variance_sum += weight * _variance_um2(givei, time_ns - sent_ns, degradation)
            if sent_ns < oldest_ns:
                oldest_ns = sent_ns
        return VerticalDelay(delay_sum * EIGHTH_UM >> BITS, variance_sum >> BITS, oldest_ns)

    def _weights(self, time_ns: int, lat: int, lon: int) -> "list[tuple[Point, int]] | None":
        """The masks alone choose the cell; an unmonitored corner gets no larger cell instead."""
        if time_ns > self._masked_until_ns:
            self._merge_masks(time_ns)
        if not -75 * ONE <= lat < 75 * ONE:
            weights = polar_weights(lat, lon, self._masked)
            if weights and self._unmonitored([point for point, _ in weights], time_ns):
                return None
            return weights
        square = (lat >> BITS) // 5 * 5, (lon >> BITS) // 5 * 5
        if square not in self._cells:
            self._cells[square] = candidate_cells(square[0], square[1], self._masked)
        for cell, unmasked in self._cells[square]:
            if not unmasked or cell.weights(lat, lon, unmasked):
                missing = self._unmonitored(cell.corners, time_ns)
                return cell.weights(lat, lon, missing + [p for p in unmasked if p not in missing])
        return None

    def _unmonitored(self, points: list[Point], time_ns: int) -> list[Point]:
        since_ns = time_ns - TRANSIT_NS - tables.GRID_DELAY_TIMEOUT_NS
        unmonitored = []
        for point in points:
            sent_ns, delay, givei = self._delays.get(point, (0, 0, 0))
            if sent_ns < since_ns or (
                givei == tables.NOT_MONITORED_GIVEI and delay != tables.DO_NOT_USE_DELAY
            ):
                unmonitored.append(point)
        return unmonitored

    def _merge_masks(self, time_ns: int) -> None:
        """Each band's newest mask, until the first of them times out."""
        lifetime_ns = TRANSIT_NS + tables.GRID_MASK_TIMEOUT_NS
        newest: dict[int, tuple[int, list[Point]]] = {}
        for (band, _), mask in self._masks.items():
            if time_ns - mask[0] <= lifetime_ns and (band not in newest or newest[band] < mask):
                newest[band] = mask
        masked = {point for _, points in newest.values() for point in points}
        if masked != self._masked:
            self._masked, self._cells = masked, {}
        self._masked_until_ns = min([mask[0] for mask in newest.values()] + [time_ns]) + lifetime_ns


def _variance_um2(givei: int, age_ns: int, degradation: "Degradation | None") -> int:
    sigma_um = tables.GIVE_SIGMA_UM[givei]
    if degradation is None:
        return sigma_um * sigma_um
    aged_um = degradation.c_iono_step_um * (age_ns // degradation.i_iono_ns)
    aged_um += degradation.c_iono_ramp_um_s * age_ns // SECOND
    if degradation.rss_iono:
        return sigma_um * sigma_um + aged_um * aged_um
    return (sigma_um + aged_um) ** 2
