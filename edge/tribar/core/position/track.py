"""One receiver over time: its last reading and its Kalman filter.

The carrier gives the shape of the path to millimetres; the filter slowly finds where that path
lies from the snapshots. So it averages for minutes, yet neither lags nor assumes a standstill.
"""

from tribar.core.config import Config
from tribar.core.decode.records import Epoch
from tribar.core.fix import GPS
from tribar.core.fixed.units import METRE, MILLIMETRE, SECOND
from tribar.core.fixed.vectors import (
    Symmetric,
    Vector,
    matrix_add,
    matrix_scale,
    trace,
)
from tribar.core.position.kalman import Estimate
from tribar.core.position.reading import Reading
from tribar.core.position.snapshot import Snapshot
from tribar.core.sky.view import Sky

# Snapshots this close in time share their errors, and together count as one.
_CORRELATION_NS = 30 * SECOND
# Snapshots that contradict the filter are taken for reflections at first, then believed.
_PATIENCE_NS = 5 * SECOND
# After this long on plain GPS the filter has taken on its bias, and starts afresh with SBAS.
_UNCORRECTED_NS = 60 * SECOND
# What no model takes out of the carrier adds up, 0.25 m in ten minutes, and more in height.
_DRIFT_UM2_S = (10 * MILLIMETRE) ** 2
_USELESS_MOTION_UM2 = (100 * METRE) ** 2


class Track:
    """`position_um` is Earth-fixed. Without a covariance there is no filter running."""

    def __init__(self, config: Config) -> None:
        self._config = config
        self._reading: Reading | None = None
        self._covariance: Symmetric | None = None
        self._corrected_ns = 0
        self._agreed_ns = 0
        self.position_um: Vector | None = None

    def read(self, epoch: Epoch, sky: Sky) -> Reading:
        return Reading(epoch, sky, self._config, self._reading, self.position_um)

    def advance(self, reading: Reading, trusted: bool) -> "Estimate | None":
        """Take the reading in. An untrusted one clears the filter, so that no bias outlives it."""
        snapshot, estimate = reading.snapshot, self._predicted(reading)
        if snapshot and (self._config.snapshot_only or not trusted):
            estimate, self._covariance = snapshot.estimate, None
        else:
            if snapshot:
                estimate = self._updated(estimate, snapshot, reading)
            self._covariance = estimate.covariance if estimate else None
        self._reading = reading
        self.position_um = reading.place.point_at(estimate.offset_um) if estimate else None
        return estimate

    def _predicted(self, reading: Reading) -> "Estimate | None":
        if not (self.position_um and self._covariance and reading.motion):
            return None
        if trace(reading.motion.covariance) > _USELESS_MOTION_UM2:
            return None
        drift_um2 = _DRIFT_UM2_S * reading.interval_ns // SECOND
        covariance = matrix_add(self._covariance, (drift_um2, 0, 0, drift_um2, 0, 3 * drift_um2))
        before = Estimate(reading.place.offset_of(self.position_um), covariance)
        return before.moved(reading.motion)

    def _updated(
        self, predicted: "Estimate | None", snapshot: Snapshot, reading: Reading
    ) -> Estimate:
        time_ns, own = reading.time_ns, snapshot.estimate
        if snapshot.mode != GPS:
            if time_ns - self._corrected_ns > _UNCORRECTED_NS:
                predicted = None
            self._corrected_ns = time_ns
        if predicted and predicted.agrees_with(own):
            self._agreed_ns = time_ns
            return predicted.joined(_diluted(snapshot.unsmoothed(), reading.interval_ns))
        if predicted and time_ns - self._agreed_ns <= _PATIENCE_NS:
            return predicted
        self._agreed_ns = time_ns
        return _diluted(own, max(SECOND, reading.interval_ns, reading.typical_smoothing_ns()))


def _diluted(estimate: Estimate, span_ns: int) -> Estimate:
    """Weighted by how long a span of data it stands for, whatever the rate of epochs."""
    covariance = matrix_scale(estimate.covariance, _CORRELATION_NS, min(span_ns, _CORRELATION_NS))
    return Estimate(estimate.offset_um, covariance)
