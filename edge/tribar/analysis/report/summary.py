"""How the trip went, in a few sentences, and what a reader must know to trust the figures."""

import numpy as np

from tribar.analysis.report.trial import Trial
from tribar.analysis.statistics import Figures
from tribar.analysis.words import counted, duration, share, threat_sentences
from tribar.core.fix import MIS_SET, MOVED, ONE_DIRECTION
from tribar.core.signals import SYSTEMS
from tribar.formats.fields import SMOOTHED, SMOOTHED_NOTE

SYSTEM_TITLES = {system.name: system.title for system in SYSTEMS}
_WORTH_SAYING_S = 10
_BAR_FAULTS = {
    MOVED: "An antenna was out of its place",
    MIS_SET: "The bar did not fit its settings",
    ONE_DIRECTION: "ALL SIGNALS CAME FROM ONE DIRECTION, as from a spoofer,",
}


def summary(figures: Figures) -> list[str]:
    trip = figures["trip"]
    distance_m = trip["distance_m"] or 0
    moved = f" over {distance_m / 1000:.1f} km" if distance_m >= 50 else ""
    receivers = counted(len(trip["receivers"]), "receiver")
    sentences = [
        f"{duration(trip['duration_s'])}{moved}, with {receivers}.",
        *threat_sentences(figures["threat_epochs"], trip["epochs"]),
        *_bounds(figures),
        *_estimate(figures),
        *_bar(figures),
    ]
    return sentences + (_errors(figures) if figures["accuracy"] else [])


def cautions(trial: Trial, figures: Figures) -> list[str]:
    reference = figures["reference"] or {}
    has_arms = trial.offsets_m[:, :2].any() or any(trial.wishes.lever_m[:2])
    lacks_heading = np.isnan(trial.headings_deg).all()
    damage = trial.job.log.damage if trial.job.log else ""
    found = {
        f"{damage[:1].upper()}{damage[1:]}.": damage,
        "The receivers were simulated.": figures["trip"]["simulated"],
        f"{counted(trial.main.dropped_epochs, 'epoch')} with another date are left out.": (
            trial.main.dropped_epochs
        ),
        "The reference is not marked as RTK or PPP, so its own error may be part of these.": (
            reference.get("quality") == "any"
        ),
        "The reference includes float solutions, which can be decimetres off."
        " --quality fixed leaves them out.": (
            reference.get("float_epochs") and reference["quality"] != "fixed"
        ),
        "The bar's heading is unknown, so each receiver's error, the scatter and the lever arm"
        " still hold the antennas' offsets. Give --heading.": has_arms and lacks_heading,
    }
    return [text for text, applies in found.items() if applies]


def _bounds(figures: Figures) -> list[str]:
    trip, modes = figures["trip"], figures["modes"]
    why = next(iter(figures["unbounded_because"]), "")
    lost = modes["none"] + modes["coast"]
    gaps = (
        [f"No position was measured in {share(lost / trip['epochs'])} of the epochs."]
        if lost
        else []
    )
    if trip["stage"] == SMOOTHED:
        return [SMOOTHED_NOTE, *gaps]
    if raim_epochs := figures["raim_bounded_epochs"]:
        gaps[:0] = [
            f"RAIM, which needs no SBAS, bounded it in {share(raim_epochs / trip['epochs'])} of the"
            f" epochs, typically to {figures['raim_hpl_m']['median']:.0f} m horizontally"
            f" and {figures['raim_vpl_m']['median']:.0f} m vertically."
        ]
    if not trip["bounded_epochs"]:
        by = " by SBAS" * bool(raim_epochs)
        return [f"The error was never bounded{by}. The commonest reason: {why}.", *gaps]
    apv = figures["operations"]["APV-I"]
    start_s = trip["first_bound_after_s"]
    return [
        f"The error was bounded in {share(trip['bounded_epochs'] / trip['epochs'])} of the epochs"
        + (f", first after {duration(start_s)}" if start_s else "")
        + f", typically to {figures['hpl_m']['median']:.0f} m horizontally"
        f" and {figures['vpl_m']['median']:.0f} m vertically.",
        f"APV-I was available for {share(apv['availability'])} of the time,"
        f" with {counted(apv['interruptions'], 'interruption')}.",
        *gaps,
    ]


def _estimate(figures: Figures) -> list[str]:
    across_m, up_m = figures["accuracy_h_m"]["median"], figures["accuracy_v_m"]["median"]
    if across_m is None:
        return []
    systems = ", ".join(SYSTEM_TITLES[name] for name in figures["systems"])
    return [
        f"The estimated accuracy was typically {_sizes(across_m, up_m)}"
        + (f", from {' and '.join(systems.rsplit(', ', 1))}." if systems else ".")
    ]


def _sizes(across_m: float, up_m: float | None) -> str:
    return f"{across_m:.2f} m horizontally" + (
        "" if up_m is None else f" and {up_m:.2f} m vertically"
    )


def _bar(figures: Figures) -> list[str]:
    if len(figures["exclusions"]) < 2:
        return []
    step_s, faults = figures["trip"]["interval_s"], figures["geometry_fault_epochs"]
    sentences = [
        f"{name} was voted out for {duration(each['epochs'] * step_s)}."
        for name, each in figures["exclusions"].items()
        if each["epochs"]
    ]
    attitude = figures["attitude"]
    if disputes := faults - sum(attitude["fault_epochs"].values()):
        sentences.insert(0, f"The receivers disagreed for {duration(disputes * step_s)}.")
    sentences += [
        f"{_BAR_FAULTS[kind]} for {duration(epochs * step_s)}."
        for kind, epochs in attitude["fault_epochs"].items()
        if epochs
    ]
    headed = share(attitude["epochs"] / figures["trip"]["epochs"])
    heading = [f"The bar gave its heading in {headed} of the epochs."] * bool(attitude["epochs"])
    missing = [
        f"{name} had no position for {duration(each['missing_s'])} while others had."
        for name, each in figures["exclusions"].items()
        if each["missing_s"] >= _WORTH_SAYING_S
    ]
    return (sentences or ["The receivers were never found to disagree."]) + missing + heading


def _errors(figures: Figures) -> list[str]:
    found, integrity = figures["accuracy"], figures["integrity"]
    if not found["epochs"]:
        return ["No position falls in the reference's time."]
    rms = _sizes(found["horizontal_rms_m"], found["vertical_rms_m"])
    sentences = [f"Against the reference, the RMS error was {rms}."]
    if (
        misleading := integrity["misleading_epochs"]
        or figures["raim_integrity"]["misleading_epochs"]
    ):
        epochs = counted(misleading, "epoch")
        sentences.append(
            f"THE ERROR EXCEEDED ITS BOUND in {epochs}, unless the reference is wrong."
        )
    elif integrity["bounded_epochs"]:
        most = share(integrity["largest_error_over_level"])
        sentences.append(f"It never reached more than {most} of its bound.")
    if (within := figures["estimate"]["horizontal"]["share_within"]) is not None:
        sentences.append(f"{share(within)} of the horizontal errors were within the estimate.")
    return sentences
