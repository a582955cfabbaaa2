"""DO-229's tables by indicator, and its time-outs."""

from tribar.core.fixed.elementary import isqrt
from tribar.core.fixed.units import SECOND, SQUARE_METRE

NOT_MONITORED_UDREI = 14
DO_NOT_USE_UDREI = 15
MAX_APPROACH_UDREI = 11
NOT_MONITORED_GIVEI = 15
DO_NOT_USE_DELAY = 511
ALERT_IODF = 3
MAX_MASK_SLOTS = 51


def _sigmas_um(variances_cm2: tuple[int, ...]) -> list[int]:
    return [isqrt(variance * SQUARE_METRE // 10_000) for variance in variances_cm2]


UDRE_SIGMA_UM = _sigmas_um((
    520, 924, 1_444, 2_830, 4_678, 8_315, 12_992, 18_709, 25_465, 33_260, 51_968, 207_870,
    2_309_661, 20_786_950,
))  # fmt: skip
GIVE_SIGMA_UM = _sigmas_um((
    84, 333, 749, 1_331, 2_079, 2_994, 4_075, 5_322, 6_735, 8_315, 11_974, 18_709, 33_260,
    207_870, 1_870_826,
))  # fmt: skip
FAST_DEGRADATION_UM_S2 = (
    0, 50, 90, 120, 150, 200, 300, 450, 600, 900, 1500, 2100, 2700, 3300, 4600, 5800,
)  # fmt: skip
# For an approach; other uses get half as long again.
FAST_TIMEOUT_S = (120, 120, 102, 90, 90, 78, 66, 54, 42, 30, 30, 18, 18, 18, 12, 12)
DELTA_UDRE_PERCENT = (
    100, 110, 125, 150, 200, 300, 400, 500, 600, 800, 1000, 2000, 3000, 4000, 5000, 10000,
)  # fmt: skip

MASK_TIMEOUT_NS = 600 * SECOND
GRID_MASK_TIMEOUT_NS = 1200 * SECOND
GRID_DELAY_TIMEOUT_NS = 600 * SECOND
REGION_TIMEOUT_NS = 86_400 * SECOND
TEST_MODE_NS = 60 * SECOND
APPROACH_UDREI_TIMEOUT_NS = 12 * SECOND
UDREI_TIMEOUT_NS = 18 * SECOND
# Long-term corrections, degradation data and covariances.
APPROACH_SLOW_TIMEOUT_NS = 240 * SECOND
SLOW_TIMEOUT_NS = 360 * SECOND
# Four blocks lost in a row could hide an alert.
MAX_BLOCK_SPACING_NS = 4 * SECOND

_PROVIDERS = {
    0: "WAAS", 1: "EGNOS", 2: "MSAS", 3: "GAGAN", 4: "SDCM", 5: "BDSBAS", 6: "KASS", 8: "SouthPAN",
}  # fmt: skip


def provider_name(provider_id: "int | None") -> "str | None":
    return None if provider_id is None else _PROVIDERS.get(provider_id, f"provider {provider_id}")
