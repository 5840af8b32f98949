"""Which method errs least, and whether it does better than assuming no change."""

from dataclasses import dataclass

from analysis.estimators.registry import COMBINED, CONTROL
from analysis.evaluation.agreement import (
    Agreement,
    agreement,
    bias_interval,
    sd_interval,
    sd_ratio_interval,
)
from analysis.evaluation.cohort import Cohort
from analysis.evaluation.resampling import Interval
from analysis.evaluation.significance import ALPHA, holm

SMALLEST_GAIN = 0.02
_NO_VALUES = Agreement(n=0, patients=0, note="not enough data: no value for any usable pair")


@dataclass(frozen=True, kw_only=True)
class Standing:
    """One method's row of the ranking."""

    method: str
    agreement: Agreement
    available: int
    """The pairs that it could have been scored on, had no other method lacked a value."""
    bias_interval: Interval | None = None
    sd_interval: Interval | None = None
    ratio: float | None = None
    """Its SD over the control's."""
    p: float | None = None
    """The p of `ratio` against one, after Holm's correction across the methods."""

    @property
    def verdict(self) -> str:
        """Return "better" or "worse" than the control, "unclear", or a blank if not tested."""
        if self.p is None or self.ratio is None:
            return ""
        if self.p >= ALPHA:
            return "unclear"
        return "better" if self.ratio < 1 else "worse"


def ranking(cohort: Cohort, calibration: str) -> list[Standing]:
    """Return the standing of every method asked for, smallest SD first.

    Methods with no value come last, and those in `Cohort.sparse` are left out.
    """
    scored, seed = cohort.under(calibration), cohort.comparison.seed
    reference, patient = scored.pairs.reference, scored.pairs.group
    agreements = {m: agreement(scored.estimates[m], reference, patient) for m in cohort.methods}
    # Without calibration the control is 1 L/min, which is not an assumption of no change.
    control_sd = agreements[CONTROL].sd if agreements and calibration != "none" else None
    ratios = {
        method: sd_ratio_interval(scored.error(method), scored.error(CONTROL), patient, seed)
        for method in cohort.methods
        if method != CONTROL and control_sd
    }
    corrected = holm({method: found.p if found else None for method, found in ratios.items()})

    standings = [
        Standing(
            method=method,
            agreement=found,
            available=cohort.available(method, calibration),
            bias_interval=bias_interval(scored.error(method), patient, seed),
            sd_interval=sd_interval(scored.error(method), patient, seed),
            ratio=found.sd / control_sd if control_sd and found.sd is not None else None,
            p=corrected.get(method),
        )
        for method, found in agreements.items()
    ]
    standings.sort(key=lambda standing: round(standing.agreement.sd or 0, 9))
    return standings + [
        Standing(method=method, agreement=_NO_VALUES, available=0)
        for method in cohort.requested
        if method not in agreements and method not in cohort.sparse
    ]


@dataclass(frozen=True)
class Gain:
    """The combined estimator against the single method that errs least, the control included."""

    sd: float
    rival: str
    rival_sd: float
    interval: Interval | None
    """The 95% confidence interval of `sd` over `rival_sd`."""

    @property
    def is_clear(self) -> bool:
        """Tell whether the SD falls by more than `SMALLEST_GAIN`, and significantly."""
        large = self.sd < (1 - SMALLEST_GAIN) * self.rival_sd
        return large and self.interval is not None and self.interval.p < ALPHA


def gain(cohort: Cohort) -> Gain:
    """Compare the combined estimator with the best single method.

    The cohort must have a combined estimator and at least two scored pairs.
    """
    scored, seed = cohort.scored, cohort.comparison.seed
    sd = {method: float(scored.error(method).std(ddof=1)) for method in cohort.methods}
    combined_sd = sd.pop(COMBINED)
    rival = min(sd, key=sd.__getitem__)
    errors = scored.error(COMBINED), scored.error(rival)
    return Gain(combined_sd, rival, sd[rival], sd_ratio_interval(*errors, scored.pairs.group, seed))
