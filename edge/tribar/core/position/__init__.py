"""One receiver: smoothing, snapshot, protection levels, motion and the Kalman filter."""
