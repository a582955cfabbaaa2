"""A model of each carrier that is free of steps, so that its changes mean motion.

A new ephemeris or another source for the ionosphere moves the model by decimetres at once, though
nothing has happened to the signal. Those steps are taken out. The constant that they leave behind
joins the carrier's unknown ambiguity.
"""

from tribar.core.geodesy import Place
from tribar.core.sky.path import Path
from tribar.core.sky.sight import Sight


class Trend:
    """`source` names the model behind `modelled_um`, the slant ionosphere."""

    def __init__(
        self,
        before: "Trend | None",
        sight: Sight,
        time_ns: int,
        place: Place,
        source: int,
        modelled_um: int,
    ) -> None:
        self.orbit = sight.orbit
        self.source = source
        self.modelled_um = modelled_um
        self.orbit_steps_um: int = before.orbit_steps_um if before else 0
        self.ionosphere_um: int = before.ionosphere_um if before else 0
        if before and before.orbit is not sight.orbit:
            old_um = Path(before.orbit, time_ns, place.ecef_um).range_um
            self.orbit_steps_um += sight.path.range_um - old_um
        if before and before.source == source:
            self.ionosphere_um += modelled_um - before.modelled_um
        self.carrier_um = sight.range_um - self.orbit_steps_um - self.ionosphere_um
