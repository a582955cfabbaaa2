"""Expected values: gLAB 6.0.0, an independent DO-229 implementation, on the same data."""

import numpy as np
import pytest

from tests.support.comparisons import drive_against_glab_m, satellite_terms_m, snapshots
from tests.support.runs import bar_drive


def test_each_satellites_terms_are_within_2_cm():
    differences_m = satellite_terms_m("egnos-paris")
    assert len(differences_m) == 5
    assert np.mean(np.max(list(differences_m.values()), axis=0) < 0.02) >= 0.998


@pytest.mark.parametrize("folder", ["egnos-paris", "bar-drive"])
def test_levels_and_positions_where_the_satellites_are_the_same(folder):
    protected, same = snapshots(folder)
    assert protected.mean() >= 0.99
    assert len(same) > 0.8 * len(protected)
    assert np.mean((same[:, 0] < 0.02) & (same[:, 1] < 0.02)) >= 0.998
    assert np.mean(same[:, 2] < 0.05) >= 0.98


def test_the_fused_drive_follows_glabs_track_without_lag():
    assert len(bar_drive()) == 3598
    assert np.mean([row["mode"] not in ("none", "coast") for row in bar_drive()]) >= 0.95
    distances_m, lags_m = drive_against_glab_m()
    assert np.median(distances_m) <= 0.76
    assert len(lags_m) > 500
    assert abs(np.median(lags_m)) < 0.1
