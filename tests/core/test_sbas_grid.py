"""Expected values: DO-229's band tables and interpolation formulas, worked by hand."""

import random

import pytest
from pytest import approx

from tests.support import blocks
from tribar.core.fixed.units import SECOND
from tribar.core.sbas.geo import Geo
from tribar.core.sbas.grid import band_points

NE, NW, SW, SE = (50, 15), (50, 10), (45, 10), (45, 15)
SQUARE = {NE: (32, 3), NW: (24, 3), SW: (8, 3), SE: (16, 3)}  # 4, 3, 1 and 2 m
LARGE = {(55, 20): (80, 3), (55, 10): (80, 3), (45, 20): (80, 3), SW: (80, 3)}


def geo_with(entries, bands=range(11)):
    """Delays are sent before their mask. Returns the GEO and the next second."""
    geo, second, left = Geo(136), 0, dict(entries)
    for band in bands:
        numbers = [n for n, point in enumerate(band_points(band), 1) if point in left]
        values = [left.pop(band_points(band)[n - 1]) for n in numbers]
        for first in range(0, len(values), 15):
            geo.add(blocks.grid_delays(second := second + 1, band, first // 15, values[first:]))
        if numbers:
            geo.add(blocks.grid_mask(second := second + 1, band, numbers))
    return geo, second + 2


def vertical(geo, second, lat, lon):
    return blocks.vertical_delay(geo, blocks.START_NS + second * SECOND, lat, lon)


def delay_m(entries, lat, lon):
    found = vertical(*geo_with(entries), lat, lon)
    return found and found.delay_um / 1e6


def test_the_bands_have_their_published_sizes_and_ends():
    assert [len(band_points(band)) for band in range(11)] == [201] * 8 + [200, 192, 192]
    assert (band_points(0)[0], band_points(0)[27]) == ((-75, -180), (85, -180))
    assert (band_points(1)[0], band_points(10)[180]) == ((-85, -140), (-85, -170))


def test_four_corners():
    assert delay_m(SQUARE, 46, 12) == approx(0.08 * 4 + 0.12 * 3 + 0.48 * 1 + 0.32 * 2, abs=1e-5)


@pytest.mark.parametrize(
    ("corner", "inside", "outside"),
    [
        (NE, (46, 11), (49, 14)),
        (NW, (46, 14), (49, 11)),
        (SW, (49, 14), (46, 11)),
        (SE, (49, 11), (46, 14)),
    ],
)
@pytest.mark.parametrize("unmonitored", [False, True])
def test_three_corners_serve_their_triangle_only(corner, inside, outside, unmonitored):
    entries = {point: entry for point, entry in SQUARE.items() if point != corner}
    entries |= {corner: (400, 15)} if unmonitored else {}
    on_the_plane_m = 1 + (inside[0] - 45) * 0.4 + (inside[1] - 10) * 0.2
    assert delay_m(entries, *inside) == approx(on_the_plane_m, abs=1e-5)
    assert delay_m(entries, *outside) is None


def test_the_large_cell_stands_in_for_unmasked_points_but_not_for_unmonitored_ones():
    assert delay_m(LARGE, 49, 14) == approx(10)
    assert delay_m(SQUARE | LARGE | {NE: (0, 15)}, 49, 14) is None


@pytest.mark.parametrize("givei", [3, 15])
def test_do_not_use_at_any_corner_voids_the_cell(givei):
    assert delay_m(SQUARE | {NE: (511, givei)}, 46, 11) is None


def test_a_cell_across_longitude_180():
    entries = {(0, 175): (8, 3), (5, 175): (8, 3), (0, -180): (48, 3), (5, -180): (48, 3)}
    assert delay_m(entries, 2, 179) == approx(5, abs=1e-5)


@pytest.mark.parametrize("sign", [1, -1])
def test_between_75_and_85_degrees_virtual_points_stand_on_the_85th_parallel(sign):
    west = 0 if sign > 0 else 40
    entries = {(sign * 75, west + 30): (8, 3), (sign * 75, west + 40): (8, 3)}
    entries |= {(sign * 85, west): (0, 3), (sign * 85, west + 90): (72, 3)}
    assert delay_m(entries, sign * 80, west + 35) == approx((1 + 9 * 35 / 90) / 2, abs=1e-5)


def test_above_85_degrees():
    entries = {(85, 0): (8, 3), (85, 90): (16, 3), (85, -180): (32, 3), (85, -90): (64, 3)}
    x, y = 0.6 * 30 / 90 + 0.2, 0.2
    expected = (1 - x) * (1 - y) + 2 * x * (1 - y) + 4 * x * y + 8 * (1 - x) * y
    assert delay_m(entries, 87, 30) == approx(expected, abs=1e-5)


@pytest.mark.parametrize("bands", [range(9), [9, 10, *range(9)]])
def test_a_whole_grid_serves_every_point_on_earth(bands):
    entries = {p: (100 + p[0], 3) for band in bands for p in band_points(band)}
    geo, second = geo_with(entries, bands)
    rng = random.Random(1)
    edges = [(lat, lon) for lat in range(-90, 91, 5) for lon in (-180, 0, 179.999, 180)]
    for lat, lon in edges + [(rng.uniform(-90, 90), rng.uniform(-180, 180)) for _ in range(2000)]:
        expected_m = (100 + max(-85, min(85, lat))) / 8
        assert vertical(geo, second, lat, lon).delay_um / 1e6 == approx(expected_m, abs=1e-4)


@pytest.mark.parametrize("rss", [0, 1])
def test_delays_degrade_and_time_out(rss):
    geo, _ = geo_with(SQUARE)
    geo.add(blocks.degradation(5, rss))
    sigma_m, aged_m = 0.1331**0.5, 0.836 + 0.001 * 400
    expected = sigma_m**2 + aged_m**2 if rss else (sigma_m + aged_m) ** 2
    assert vertical(geo, 401, 46, 12).variance_um2 / 1e12 == approx(expected, abs=1e-4)
    assert vertical(geo, 602, 46, 12)
    assert vertical(geo, 603, 46, 12) is None


def test_delays_need_a_living_mask_of_their_own_issue():
    geo, _ = geo_with(SQUARE)
    geo.add(blocks.grid_delays(10, 4, 0, [(80, 3)] * 4, iodi=1))
    assert vertical(geo, 12, 45, 10).delay_um == 1_000_000
    geo.add(blocks.grid_delays(1100, 4, 0, [(40, 3)] * 4))
    assert vertical(geo, 1203, 45, 10).delay_um == 5_000_000
    assert vertical(geo, 1204, 45, 10) is None
