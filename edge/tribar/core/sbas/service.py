"""What each GEO can correct at one instant, and the choice of one GEO for each provider."""

from tribar.core.compat import Record
from tribar.core.fix import GeoStatus
from tribar.core.geodesy import Place
from tribar.core.navigation.store import NavigationStore
from tribar.core.sbas.corrections import Corrector
from tribar.core.sbas.geo import Geo
from tribar.core.sbas.grid import Grid, Point
from tribar.core.sbas.selection import MessageSelector, MessageSet
from tribar.core.sbas.tables import provider_name

MIN_SATELLITES = 4
OUT_OF_AREA = "outside its service area, with no ionosphere grid here"


class GeoService(Record):
    """`selected` holds the GPS satellites that it corrects. `reasons`: why one is not protected."""

    prn: int
    provider_id: "int | None"
    time_ns: int
    selected: dict[int, MessageSet]
    protected: list[int]
    reasons: dict[int, str]
    status: GeoStatus
    corrector: Corrector
    grid: "Grid | None"  # unless the GEO is not to be used

    def vertical_delay_um(self, point: Point) -> "tuple[int, int] | None":
        """And its variance, for a satellite of any system. None where the grid does not serve."""
        cell = self.grid.cell_delays(self.time_ns, point[0], point[1]) if self.grid else None
        return self.corrector.vertical_um(cell, point) if cell else None

    def merit(self) -> tuple[int, int, bool, int]:
        protected = len(self.protected) if len(self.protected) >= MIN_SATELLITES else 0
        return protected, len(self.selected), self.grid is not None, -self.prn


def geo_service(
    geo: Geo,
    provider_id: "int | None",
    navigation: NavigationStore,
    satellites: dict[int, tuple[Point, int]],
    time_ns: int,
    place: Place,
) -> GeoService:
    """`satellites` has each one's pierce point and elevation, by PRN."""
    selector = MessageSelector(geo, navigation, time_ns)
    selected, protected, reasons = {}, [], {}
    for prn, (point, elevation) in satellites.items():
        outcome = selector.unusable or selector.select(prn, point)
        if isinstance(outcome, str):
            reasons[prn] = outcome
            continue
        selected[prn] = outcome
        if reason := selector.why_unprotected(outcome, elevation):
            reasons[prn] = reason
        else:
            protected.append(prn)
    is_outside = len(selected) < MIN_SATELLITES and geo.grid.leaves_out(time_ns, place)
    status = GeoStatus(
        prn=geo.prn,
        provider=provider_name(provider_id),
        test_mode=geo.in_test_mode(time_ns),
        corrected=len(selected),
        protected=len(protected),
        refused_blocks=geo.refused_blocks,
        position_um=geo.position_um,
        reason=OUT_OF_AREA * is_outside
        or selector.unusable
        or _shortfall(len(protected), sorted(reasons.values())),
    )
    return GeoService(
        prn=geo.prn,
        provider_id=provider_id,
        time_ns=time_ns,
        selected=selected,
        protected=protected,
        reasons=reasons,
        status=status,
        corrector=Corrector(geo, selector.terms, time_ns, place),
        grid=None if selector.unusable else geo.grid,
    )


def _shortfall(protected: int, reasons: list[str]) -> str:
    if protected >= MIN_SATELLITES:
        return ""
    if not reasons:
        return "too few satellites"
    commonest = max(reasons, key=reasons.count)
    return f"{protected} of {protected + len(reasons)} satellites usable: {commonest}"


def best_per_provider(services: list[GeoService]) -> list[GeoService]:
    """Best first. GEOs whose provider is still unknown count as one provider."""
    best: list[GeoService] = []
    for service in sorted(services, key=GeoService.merit, reverse=True):
        if all(service.provider_id != other.provider_id for other in best):
            best.append(service)
    return best
