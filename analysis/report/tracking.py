"""Under the tracking calibration: what the waveform adds, and whether the band can be trusted."""

from collections.abc import Iterator

import numpy as np

from analysis.estimators.registry import CONTROL, name_of
from analysis.evaluation.calibration import TRACKING
from analysis.evaluation.cohort import FOLDS, Cohort
from analysis.evaluation.tracking import UNTIMED_GAP_H, Parameters
from analysis.evaluation.tracking_fit import FEWEST_PAIRS, FEWEST_PATIENTS
from analysis.report.blocks import Block, Cell, Table, Text
from analysis.report.context import ReportContext
from analysis.report.statistics import Statistic, Statistics, method_table


def tracking_blocks(context: ReportContext) -> Iterator[Block]:
    """Yield the tables of what each method adds under tracking, and of its parameters."""
    methods = [s.method for s in context.standings if s.assessment.calibration == TRACKING]
    yield _added_value_table(context, methods)
    yield Text(" ".join(parameter_sentences(context.cohort)))
    if not all(p.patients for m in methods for p in _parameters_in_use(context.cohort, m)):
        yield Text(
            "The defaults believe half of a method's change until the patient's own measurements "
            "show otherwise. A method that follows the flow closely, as on a bench, does better "
            "under another calibration in a study this small.",
            "warning",
        )
    yield _parameters_table(context.cohort, methods)


def parameter_sentences(cohort: Cohort) -> Iterator[str]:
    """Yield sentences that say where the tracking parameters came from."""
    are_fitted = [bool(p.patients) for m in cohort.methods for p in _parameters_in_use(cohort, m)]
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


def _added_value_table(context: ReportContext, methods: list[str]) -> Table:
    scored = context.cohort.under(TRACKING)
    sd = {method: context.assessments[method].agreement.sd for method in methods}

    def lower_by(method: str) -> Cell:
        own, control = sd[method], sd[CONTROL]
        if method == CONTROL:
            return ""
        return None if own is None or control is None else control - own

    def half_width_percent(method: str) -> Cell:
        band = scored.bands[method]
        return 100 * float(np.median((band.high - band.low) / 2 / band.estimate))

    statistics: Statistics[str] = [
        Statistic(heading="SD (L/min)", format=".3f", value=lambda m: sd[m]),
        Statistic(
            heading="SD without it",
            label="SD without the waveform",
            format=".3f",
            value=lambda m: "" if m == CONTROL else sd[CONTROL],
        ),
        Statistic(heading="Lower by", label="SD is lower by", format="+.3f", value=lower_by),
        Statistic(
            heading="In the 95% band (%)",
            label="References in the 95% band (%)",
            format=".1f",
            value=lambda m: 100 * scored.coverage(m),
        ),
        Statistic(
            heading="Median band (±%)",
            label="Median width of the band (±%)",
            format=".0f",
            value=half_width_percent,
        ),
    ]
    return method_table(
        "tracking",
        "What the waveform adds, calibrated by tracking",
        {method: method for method in methods},
        statistics,
        "SD is the standard deviation of the error. Without the waveform, tracking has only the "
        f"earlier measurements, as in the row “{name_of(CONTROL)}”. The band is where a reference "
        "should fall, so it includes the reference's own noise.",
    )


def _parameters_table(cohort: Cohort, methods: list[str]) -> Table:
    def median(method: str, parameter: str) -> float:
        return float(
            np.median([getattr(fold, parameter) for fold in _parameters_in_use(cohort, method)])
        )

    statistics: Statistics[str] = [
        Statistic(
            heading="Trust",
            label="Share of a change believed",
            format=".2f",
            value=lambda m: "" if m == CONTROL else median(m, "trust"),
        ),
        Statistic(heading="Noise (%)", format=".1f", value=lambda m: 100 * median(m, "noise")),
        Statistic(
            heading="Swing (%)",
            label="Passing change (%)",
            format=".1f",
            value=lambda m: 100 * median(m, "swing"),
        ),
        Statistic(
            heading="Swing fades in (h)",
            label="It fades in (h)",
            format=".1f",
            value=lambda m: median(m, "swing_h"),
        ),
        Statistic(
            heading="Drift in a day (%)", format=".1f", value=lambda m: 100 * median(m, "drift")
        ),
    ]
    return method_table(
        "tracking-parameters",
        "Tracking parameters",
        {method: method for method in methods},
        statistics,
        "These are medians over the groups of patients (folds) used in cross-validation. The share "
        "of a method's change that is believed (trust) starts at this value, and then adapts to "
        "the patient. Noise is the scatter of one pair. A passing change (swing) and drift are "
        "changes in output that the method misses. The first fades, and the second stays.",
    )


def _parameters_in_use(cohort: Cohort, method: str) -> list[Parameters]:
    """Return the method's parameters for each fold that has a patient."""
    folds = cohort.parameters(method)
    return [folds[k] for k in np.unique(cohort.fold)]
