"""Under the tracking calibration: what the waveform adds, and whether the band can be trusted."""

from collections.abc import Iterator

import numpy as np

from analysis.estimators.registry import CONTROL, name_of
from analysis.evaluation.cohort import FOLDS, Cohort
from analysis.evaluation.tracking import UNTIMED_GAP_H, Parameters
from analysis.evaluation.tracking_fit import FEWEST_PAIRS, FEWEST_PATIENTS
from analysis.report.blocks import Block, Cell, Column, Table, Text
from analysis.report.context import ReportContext, method_table


def tracking_blocks(context: ReportContext, methods: list[str]) -> Iterator[Block]:
    yield _added(context, methods)
    yield Text(" ".join(parameter_sentences(context.cohort)))
    if not all(p.patients for m in methods for p in _in_use(context.cohort, m)):
        yield Text(
            "The defaults believe half of a method's change until the patient's own measurements "
            "show otherwise. A method that follows the flow closely, as on a bench, does better "
            "under another calibration in a study this small.",
            "warning",
        )
    yield _parameters(context.cohort, methods)


def parameter_sentences(cohort: Cohort) -> Iterator[str]:
    are_fitted = [bool(p.patients) for m in cohort.methods for p in _in_use(cohort, m)]
    few = f"under {FEWEST_PATIENTS} other patients or {FEWEST_PAIRS} later pairs to fit them on"
    defaults = "Pulsebench's defaults, which were fitted to no data"
    if any(are_fitted):
        yield (
            "Each patient's parameters were fitted on other patients only, by "
            f"{FOLDS}-fold cross-validation."
        )
        if not all(are_fitted):
            yield f"Where there were {few}, they were {defaults}."
    else:
        yield f"The parameters were {defaults}, as there were {few}."
    if np.isnan(cohort.pairs.time_s).any():
        yield f"Pairs with no times were taken to be {UNTIMED_GAP_H:g} h apart."


def _added(context: ReportContext, methods: list[str]) -> Table:
    scored, control_sd = context.cohort.scored, context.agreements[CONTROL].sd

    def row(method: str) -> list[Cell]:
        sd, band = context.agreements[method].sd, scored.bands[method]
        saved = control_sd - sd if sd is not None and control_sd is not None else None
        width = 100 * float(np.median((band.high - band.low) / 2 / band.estimate))
        beside: list[Cell] = ["", ""] if method == CONTROL else [control_sd, saved]
        return [sd, *beside, 100 * scored.coverage(method), width]

    return method_table(
        "tracking",
        "What the waveform adds",
        [
            Column("SD (L/min)", ".3f"),
            Column("SD without it", ".3f"),
            Column("Lower by", "+.3f"),
            Column("In the 95% band (%)", ".1f"),
            Column("Median band (±%)", ".0f"),
        ],
        {method: row(method) for method in methods},
        f'"Without it" is {name_of(CONTROL)} under tracking: all that the earlier measurements '
        "tell by themselves. The band is where a reference should fall, so it includes the "
        "reference's own noise.",
    )


def _parameters(cohort: Cohort, methods: list[str]) -> Table:
    def row(method: str) -> list[Cell]:
        folds = [parameters.dynamics for parameters in _in_use(cohort, method)]
        noise, swing, swing_h, drift, trust, _ = np.median(folds, axis=0).tolist()
        return ["" if method == CONTROL else trust, 100 * noise, 100 * swing, swing_h, 100 * drift]

    return method_table(
        "tracking-parameters",
        "Tracking parameters",
        [
            Column("Trust", ".2f"),
            Column("Noise (%)", ".1f"),
            Column("Swing (%)", ".1f"),
            Column("Swing fades in (h)", ".1f"),
            Column("Drift in a day (%)", ".1f"),
        ],
        {method: row(method) for method in methods},
        "Medians over the folds. Trust is the share of the method's change that is believed at "
        "first; it then adapts to the patient. Noise is of one pair. Swing and drift are changes "
        "in output that the method misses: one passes, and the other stays.",
    )


def _in_use(cohort: Cohort, method: str) -> list[Parameters]:
    folds = cohort.parameters(method)
    return [folds[k] for k in np.unique(cohort.fold)]
