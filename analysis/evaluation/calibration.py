"""The factor k that turns a patient's estimates x into L/min, given references r.

The thesis and the trial both have a "C2" and mean different things, so rules have ids of their own.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from analysis.core.arrays import FloatArray, IntArray, kernel
from analysis.core.errors import InputError
from analysis.evaluation.tracking import DEFAULTS, Visits, band

DEFAULT_CALIBRATION = "previous"
TRACKING = "tracking"


@dataclass(frozen=True, kw_only=True)
class Calibration:
    """A rule that scales a patient's estimates to L/min from their reference measurements."""

    id: str
    name: str
    column: str
    """Its heading in CSV files and workbooks. Programs match it, so it must not change."""
    phrase: str
    """What it does to a method, as words that follow the method's name."""
    formula: str
    papers: str
    description: str
    factor: Callable[[FloatArray, FloatArray, IntArray], FloatArray] | None
    """Returns k as it stands after each pair, from x, r and each pair's patient.

    Pairs are in time order. It is None for tracking, whose estimate is not in proportion to x.
    """
    causal: bool = False
    """Whether an estimate uses only earlier measurements."""

    @property
    def label(self) -> str:
        """Return the words by which a reader chooses this rule."""
        return f"{self.name}, in hindsight" if self.sees_answers else self.name

    @property
    def stated(self) -> str:
        """Return the words with which a verdict, a table or a figure names this rule."""
        return f"{self.phrase} (calibration: none)" if self.id == "none" else self.phrase

    @property
    def sees_answers(self) -> bool:
        """Tell whether an estimate is scaled by the very reference that it is scored against."""
        return not self.causal and self.id != "none"

    def estimates(
        self,
        x: FloatArray,
        r: FloatArray,
        patient: IntArray,
        time_s: FloatArray | None = None,
        earlier: IntArray | None = None,
    ) -> FloatArray:
        """Return each pair's calibrated estimate in L/min.

        It is NaN for a pair that is not scored, because it could only agree with itself. Only
        tracking reads the times, and here it has its default parameters. `earlier` is the last row
        that a causal rule may use for each pair, or -1. By default it is the patient's row before.
        """
        if self.factor is None:
            time_s = np.full(len(x), np.nan) if time_s is None else time_s
            return band(Visits.of(x, r, patient, time_s), DEFAULTS).estimate
        k = self.factor(x, r, patient)
        if self.causal:
            if earlier is None:
                earlier = np.where(np.diff(patient, prepend=-1) == 0, np.arange(len(x)) - 1, -1)
            return np.where(earlier >= 0, k[earlier] * x, np.nan)
        if self.id == "none":
            return k * x
        return np.where(_patient_sum(np.ones(len(x)), patient) > 1, k * x, np.nan)

    def factor_at(
        self, times_s: FloatArray, pair_times_s: FloatArray, x: FloatArray, r: FloatArray
    ) -> FloatArray:
        """Return one patient's k at each time, or NaN while the rule has no pair to use."""
        if self.factor is None:
            raise TypeError("Tracking has no factor. Use `calibrate_series` or a `Tracker`.")
        if self.id == "none":
            return np.ones(len(times_s))
        if not len(x):
            return np.full(len(times_s), np.nan)
        k = self.factor(x, r, np.zeros(len(x), dtype=np.int64))
        if not self.causal:
            return np.full(len(times_s), k[0])
        return np.append(np.nan, k)[np.searchsorted(pair_times_s, times_s)]


def _patient_sum(values: FloatArray, patient: IntArray) -> FloatArray:
    """Return, for each pair, the sum over all of its patient's pairs."""
    return np.bincount(patient, values).astype(np.float64)[patient]


@kernel
def _so_far(values: FloatArray, patient: IntArray) -> FloatArray:
    """Return the running sum, which starts again at each patient."""
    sums = values.copy()
    for i in range(1, len(sums)):
        if patient[i] == patient[i - 1]:
            sums[i] += sums[i - 1]
    return sums


CALIBRATIONS = {
    calibration.id: calibration
    for calibration in (
        Calibration(
            id="previous",
            name="All earlier measurements",
            column="All earlier measurements (thesis C2)",
            phrase="calibrated on all earlier measurements",
            formula="r·x / x·x over the earlier pairs",
            papers="C2 in Sun 2006",
            description="The least-squares fit to every measurement so far.",
            factor=lambda x, r, patient: _so_far(r * x, patient) / _so_far(x * x, patient),
            causal=True,
        ),
        Calibration(
            id="latest",
            name="Latest measurement",
            column="Latest measurement",
            phrase="calibrated on the latest measurement",
            formula="r / x of the pair before",
            papers="",
            description="Recalibrated at each measurement, as bedside monitors are.",
            factor=lambda x, r, _patient: r / x,
            causal=True,
        ),
        Calibration(
            id="first",
            name="First measurement",
            column="First measurement (thesis C3, trial C2)",
            phrase="calibrated on the first measurement",
            formula="r₁ / x₁",
            papers="C3 in Sun 2006, C2 in Sun 2009",
            description="Calibrated once. An error in the first pair is carried to all the rest.",
            factor=lambda x, r, patient: (r / x)[np.searchsorted(patient, patient)],
            causal=True,
        ),
        Calibration(
            id="best_fit",
            name="Best fit",
            column="Best fit, a lower bound (C1)",
            phrase="fitted in hindsight to all measurements",
            formula="r·x / x·x over all pairs",
            papers="C1 in Sun 2006 and Sun 2009",
            description=(
                "The least-squares fit to all of a patient's measurements. It sees the answers: "
                "it uses the very measurements that it is then compared with. So its error is "
                "a lower bound, and not what a bedside monitor would achieve."
            ),
            factor=lambda x, r, patient: (
                _patient_sum(r * x, patient) / _patient_sum(x * x, patient)
            ),
        ),
        Calibration(
            id="mean_match",
            name="Matched means",
            column="Matched means (Lu 2006)",
            phrase="scaled in hindsight to the mean of all measurements",
            formula="mean r / mean x",
            papers="Lu 2006",
            description=(
                "Scaled to the mean of all of a patient's measurements. It sees the answers: it "
                "uses the very measurements that it is then compared with."
            ),
            factor=lambda x, r, patient: _patient_sum(r, patient) / _patient_sum(x, patient),
        ),
        Calibration(
            id="none",
            name="None",
            column="None",
            phrase="as measured",
            formula="1",
            papers="",
            description="For values that are already in L/min.",
            factor=lambda x, _r, _patient: np.ones(len(x)),
        ),
        Calibration(
            id=TRACKING,
            name="Tracking",
            column="Tracking",
            phrase="calibrated by tracking",
            formula="a drifting level, with a 95% band",
            papers="",
            description=(
                "Allows for drift in the patient's output, for noise in each measurement, and for "
                "a method that shows changes too large or too small. It uses earlier "
                "measurements only."
            ),
            factor=None,
            causal=True,
        ),
    )
}


def calibration_words(rule: str) -> str:
    """Return a rule's label as it is written inside a sentence or a title."""
    return CALIBRATIONS[rule].label.lower()


def calibration_phrase(rule: str) -> str:
    """Return the words that say, after a title, how its methods were calibrated."""
    return CALIBRATIONS[rule].stated


def calibration_named(rule: str) -> Calibration:
    if rule not in CALIBRATIONS:
        raise InputError(
            f"There is no calibration {rule!r}. Choose from {', '.join(CALIBRATIONS)}."
        )
    return CALIBRATIONS[rule]
