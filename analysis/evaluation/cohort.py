"""From all pairs to the ones that are scored, with the reason for each that is left out."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from analysis.core.arrays import BoolArray, FloatArray, IntArray
from analysis.core.errors import InputError
from analysis.core.measurands import CARDIAC_OUTPUT
from analysis.core.wording import listed
from analysis.estimators.registry import COMBINED, CONTROL, may_be_absolute
from analysis.evaluation.averaging import average_runs, earlier_rows, epoch_numbers
from analysis.evaluation.calibration import (
    CALIBRATIONS,
    DEFAULT_CALIBRATION,
    TRACKING,
    calibration_named,
)
from analysis.evaluation.combination.cross_validation import (
    Combined,
    NoFitError,
    apply_saved,
    learn_combination,
)
from analysis.evaluation.combination.model import Combination
from analysis.evaluation.conditions import Condition
from analysis.evaluation.criteria import Criteria
from analysis.evaluation.devices import Judgement, judge_columns
from analysis.evaluation.epochs import Epochs
from analysis.evaluation.pairs import Pairs, has_values
from analysis.evaluation.sparse import sparse_methods
from analysis.evaluation.tracking import Band, Parameters, Visits, band
from analysis.evaluation.tracking_fit import fitted

POOR_SIGNAL = "poor signal"
MAX_CSAI = 0.4
FOLDS = 5
MEASURES = {"rmse": "RMSE", "sd": "SD"}
"""What methods can be ranked by."""

BOLUS = "averaged with the other boluses of its measurement"
EPOCH = "averaged with the other values of its epoch"
NOT_SHARED = "a method being compared has no value"
ALONE = "the patient's only usable pair"
CALIBRATES = "the patient's first pair, used to calibrate"
TOO_EARLY = "too soon after the patient's first epoch, used to calibrate"
OUTSIDE = "outside the chosen subset"


@dataclass(frozen=True, kw_only=True)
class Comparison:
    """The choices that decide what is compared with what."""

    calibration: str = DEFAULT_CALIBRATION
    """The rule for the methods that are not devices."""
    calibrate_devices: bool = False
    """Whether devices get that rule too, in place of being judged as they measured."""
    devices: tuple[str, ...] = ()
    not_devices: tuple[str, ...] = ()
    """The columns that the user says are devices, and those that they say are not."""
    rank_by: str = "rmse"
    max_csai: float = MAX_CSAI
    """A pair counts when its share of flagged beats is under this."""
    methods: tuple[str, ...] = ()
    """The ids of the methods to compare. Empty means all that have values."""
    where: tuple[Condition, ...] = ()
    average_boluses: bool = True
    seed: int = 2006
    combine: bool = False
    """Whether to learn a combined estimator, and rank it with the methods."""
    combination: Combination | None = None
    """A saved combined estimator, which is ranked in place of learning one."""
    epochs: Epochs = field(default_factory=Epochs)
    criteria: Criteria = field(default_factory=Criteria)

    def __post_init__(self) -> None:
        calibration_named(self.calibration)
        if not 0 < self.max_csai < np.inf:
            raise InputError(
                f"The limit on flagged beats (cSAI) must be above 0, not {self.max_csai:g}."
            )
        if both := sorted({*self.devices} & {*self.not_devices}):
            raise InputError(f"{both[0]!r} cannot be both a device and not a device.")


@dataclass(frozen=True, eq=False)
class Scored:
    """The pairs that count under one calibration, and each method's calibrated estimate."""

    pairs: Pairs
    estimates: Mapping[str, FloatArray]
    bands: Mapping[str, Band] = field(default_factory=dict)
    """Each method's 95% band. Only the tracking calibration gives one."""

    def error(self, method: str) -> FloatArray:
        """Return the method's estimate minus the reference, for each pair."""
        return self.estimates[method] - self.pairs.reference

    def coverage(self, method: str) -> float:
        """Return the share of the references that fell in the method's 95% band."""
        found, reference = self.bands[method], self.pairs.reference
        return float(np.mean((found.low <= reference) & (reference <= found.high)))


class Cohort:
    """The pairs on which methods are compared, and their estimates under each calibration.

    It filters on quality, keeps the pairs that every method has, and only then calibrates.
    """

    def __init__(self, all_pairs: Pairs, comparison: Comparison) -> None:
        self.all_pairs, self.comparison = all_pairs, comparison
        if unknown := [m for m in comparison.methods if m not in all_pairs.estimates]:
            known = listed(all_pairs.estimates, most=40)
            raise InputError(f"The pairs have no method {unknown[0]!r}, only {known}.")
        wanted = {*(comparison.methods or all_pairs.estimates), CONTROL}
        self.requested = [m for m in all_pairs.estimates if m in wanted]
        self._reasons = all_pairs.unused.copy()
        self._leave_out(all_pairs.csai >= comparison.max_csai, self.poor_quality)
        usable = self._reasons == ""
        self.methods = [m for m in self.requested if has_values(all_pairs.estimates[m][usable])]
        """Those compared. One with no value is dropped, as it would leave the rest no pair."""
        self.sparse = {} if comparison.methods else sparse_methods(all_pairs, usable, self.methods)
        """Methods scored apart, for too few values: (pairs with a value, the others' pairs)."""
        self.methods = [m for m in self.methods if m not in self.sparse]
        saved = comparison.combination
        needed = saved.inputs(all_pairs) if saved else []
        for column in (*(all_pairs.estimates[m] for m in self.methods), *needed):
            self._leave_out(np.isnan(column), NOT_SHARED)

        epoch = epoch_numbers(all_pairs, comparison.epochs)
        self.is_continuous: BoolArray = ~np.isnan(epoch)
        """For each row of the whole table, whether its patient's reference is continuous."""
        self.pairs, self._rows = self._averaged(epoch)
        self.fold: IntArray = all_pairs.group[self._rows] % FOLDS
        """Patients are dealt into folds in the order of their labels, whatever was measured."""
        self._scored: dict[str, Scored] = {}
        self._alone: dict[str, Cohort] = {}
        self._parameters: dict[str, list[Parameters]] = {}
        self.combined: Combined | None = None
        self.why_not_combined = ""
        try:
            if saved:
                self._add_combined(apply_saved(saved, self.pairs, all_pairs))
            elif comparison.combine:
                self._add_combined(
                    learn_combination(self.pairs, self.methods, self.fold, all_pairs)
                )
        except NoFitError as reason:
            self.why_not_combined = str(reason)
        self.in_subset: BoolArray = np.ones(len(self.pairs), dtype=bool)
        for condition in comparison.where:
            self.in_subset &= condition.holds(self.pairs)

    @property
    def poor_quality(self) -> str:
        """Return the reason that is given for a pair whose cSAI is not under the limit."""
        limit = self.comparison.max_csai
        return f"{POOR_SIGNAL}: {limit:.0%} or more of the beats are flagged or missing"

    def with_comparison(self, **changes: object) -> "Cohort":
        """Return a cohort of the same pairs, with these fields of the comparison changed."""
        return Cohort(self.all_pairs, replace(self.comparison, **changes))  # type: ignore[arg-type]

    @cached_property
    def with_combination(self) -> "Cohort":
        """Return this cohort with a combined estimator, if it has one or one can be learned."""
        return self if self.combined else self.with_comparison(combine=True)

    def alone(self, method: str) -> "Cohort":
        """Return the cohort as it would be if this method were compared with no other."""
        if self._is_combined(method) or not (self._has_unshared_pairs or method in self.sparse):
            return self
        if method not in self._alone:
            only = self.with_comparison(methods=(method,), combine=False, combination=None)
            self._alone[method] = only
        return self._alone[method]

    def scoring(self, method: str) -> "Cohort":
        """Return the cohort in which a method is scored, which is its own if it is sparse."""
        return self.alone(method) if method in self.sparse else self

    def may_be_absolute(self, method: str) -> bool:
        """Tell whether the method's values may be in L/min without calibration."""
        is_absolute = may_be_absolute(method) and not self._is_combined(method)
        return is_absolute or self._is_device(method)

    @cached_property
    def judgements(self) -> dict[str, Judgement]:
        """Return whether each of the user's own columns is taken for a device, and why."""
        found = judge_columns(self.all_pairs, self.comparison.devices, self.comparison.not_devices)
        return {method: found[method] for method in self.requested if method in found}

    @cached_property
    def devices(self) -> list[str]:
        return [method for method, judged in self.judgements.items() if judged.is_device]

    @property
    def can_track(self) -> bool:
        """Tell whether tracking applies. It is made for outputs that are measured now and then."""
        return self.pairs.measurand == CARDIAC_OUTPUT and not self.is_continuous.any()

    @property
    def rule(self) -> str:
        """Return the calibration of the methods that are not devices."""
        chosen = self.comparison.calibration
        return DEFAULT_CALIBRATION if chosen == TRACKING and not self.can_track else chosen

    def calibration_of(self, method: str, imposed: str = "") -> str:
        """Return the calibration that a method is led with, or has when one is `imposed` on all.

        Uncalibrated, the control would be 1 L/min, so it then has the default rule.
        """
        rule = imposed or self.rule
        if method == CONTROL:
            return DEFAULT_CALIBRATION if rule == "none" else rule
        as_measured = not imposed and not self.comparison.calibrate_devices
        return "none" if as_measured and self._is_device(method) else rule

    @property
    def calibration(self) -> str:
        """Return "none" if only devices can be scored, or else the other methods' rule."""
        rules = {self.calibration_of(method) for method in self.methods if method != CONTROL}
        if "none" in rules and (len(rules) == 1 or self._scorable(self.rule).sum() < 2):
            return "none"
        return self.rule

    @cached_property
    def subset(self) -> Pairs:
        """Return the usable pairs that meet the conditions, before any calibration."""
        return self.pairs[self.in_subset]

    @cached_property
    def scored(self) -> Scored:
        """Return the scored pairs and all the estimates under `calibration`."""
        return self.under(self.calibration)

    def ranked(self, imposed: str = "") -> Scored:
        """Return the pairs on which the methods meet the control, each under its calibration.

        A method that is not in the reference's unit under its calibration is left out. If the
        control has under two pairs, it is left out itself, and devices have all of theirs.
        """
        rules = {method: self.calibration_of(method, imposed) for method in self.methods}
        raw = [m for m, rule in rules.items() if rule == "none" and self.may_be_absolute(m)]
        scored = self.under(self.calibration_of(CONTROL, imposed))
        if raw and len(scored.pairs) < 2:
            return self.under("none", raw)
        estimates = {
            m: scored.pairs.estimates[m] if m in raw else scored.estimates[m]
            for m, rule in rules.items()
            if m in raw or rule != "none"
        }
        return replace(scored, estimates=estimates)

    def earlier_among(self, rows: BoolArray) -> IntArray:
        """Return, among these of `pairs`, the last that each may be compared with, or -1."""
        interval_s = self.comparison.epochs.change_interval_s
        return earlier_rows(self.pairs[rows], self.is_continuous[self._rows][rows], interval_s)

    def under(self, calibration: str, methods: Iterable[str] | None = None) -> Scored:
        """Return the scored pairs and the methods' estimates under a calibration.

        A subset only picks what is scored. Calibration still sees all of a patient's usable pairs.
        """
        if methods is not None:
            return self._calibrated(calibration, [m for m in methods if m in self.methods])
        if calibration not in self._scored:
            self._scored[calibration] = self._calibrated(calibration, self.methods)
        return self._scored[calibration]

    def parameters(self, method: str) -> list[Parameters]:
        """Return the method's tracking parameters for each fold, fitted on the other folds.

        They come from all of the method's own usable pairs, so they are the same whatever it is
        compared with.
        """
        if method not in self._parameters:
            alone = self.alone(method)
            self._parameters[method] = [
                fitted(alone._visits(method, unseen=k).only(alone.fold != k)) for k in range(FOLDS)
            ]
        return self._parameters[method]

    def available(self, method: str, calibration: str) -> int:
        """Count the pairs that this method would be scored on if it were compared with no other."""
        alone = self.alone(method)
        return int((alone._scorable(calibration) & alone.in_subset).sum())

    def reasons(self) -> np.ndarray:
        """Return why each row of the whole table is not scored, or a blank if it is."""
        of_usable = np.where(self.in_subset, "", OUTSIDE).astype(object)
        unscored = ~self._scorable(self.calibration)
        of_usable[unscored] = CALIBRATES
        of_usable[unscored & (np.diff(self.pairs.group, prepend=-1) == 0)] = TOO_EARLY
        if self.calibration != "none":
            of_usable[~self._scorable("best_fit")] = ALONE
        reasons = self._reasons.copy()
        reasons[self._rows] = of_usable
        return reasons

    def steps(self) -> Iterable[str]:
        """Return the reasons for leaving out a usable pair, in the order that they apply."""
        return self.poor_quality, NOT_SHARED, BOLUS, EPOCH, ALONE, CALIBRATES, TOO_EARLY, OUTSIDE

    def _averaged(self, epoch: FloatArray) -> tuple[Pairs, IntArray]:
        """Return the usable pairs with boluses and epochs averaged, and the row of each."""
        rows = np.flatnonzero(self._reasons == "")
        measurement = self.all_pairs.measurement if self.comparison.average_boluses else np.nan
        numbers = np.where(self.is_continuous, epoch, measurement)
        pairs, is_last = average_runs(self.all_pairs[rows], numbers[rows])
        merged = rows[~is_last]
        self._reasons[merged] = np.where(self.is_continuous[merged], EPOCH, BOLUS).tolist()
        return pairs, rows[is_last]

    @cached_property
    def _earlier(self) -> IntArray:
        return self.earlier_among(np.ones(len(self.pairs), dtype=bool))

    @cached_property
    def _has_unshared_pairs(self) -> bool:
        return bool((self._reasons == NOT_SHARED).any())

    def _add_combined(self, combined: Combined) -> None:
        self.combined = combined
        estimates = {**self.pairs.estimates, COMBINED: combined.values}
        self.pairs = replace(self.pairs, estimates=estimates)
        for methods in (self.requested, self.methods):
            methods.insert(-1, COMBINED)

    def _is_device(self, method: str) -> bool:
        """Tell whether a method is in `devices`, judging no column if the user has said."""
        if method == CONTROL or method in self.comparison.not_devices:
            return False
        if method in self.comparison.devices:
            return method in self.requested and method in self.all_pairs.estimates
        return method in self.devices

    def _is_combined(self, method: str) -> bool:
        """Tell whether this is the combined estimator, and not a user's column of that name."""
        return method == COMBINED and self.combined is not None

    def _calibrated(self, calibration: str, methods: list[str]) -> Scored:
        pairs, rule = self.pairs, CALIBRATIONS[calibration]
        is_scored = self._scorable(calibration) & self.in_subset
        if calibration == TRACKING and not self.can_track:
            return Scored(pairs[is_scored], {method: np.empty(0) for method in methods})
        if calibration == TRACKING:
            bands = {m: Band(*self._tracked(m)[:, is_scored]) for m in methods}
            return Scored(
                pairs[is_scored], {m: found.estimate for m, found in bands.items()}, bands
            )
        estimates = {}
        for method in methods:
            x = pairs.estimates[method]
            calibrated = rule.estimates(x, pairs.reference, pairs.group, earlier=self._earlier)
            estimates[method] = calibrated[is_scored]
        return Scored(pairs[is_scored], estimates)

    def _tracked(self, method: str) -> FloatArray:
        """Return the estimate and the two ends of its band for each pair, as three rows."""
        visits = self._visits(method)
        bands = np.empty((len(Band._fields), len(self.pairs)))
        for fold, parameters in enumerate(self.parameters(method)):
            in_fold = self.fold == fold
            bands[:, in_fold] = band(visits.only(in_fold), parameters)
        return bands

    def _visits(self, method: str, unseen: int | None = None) -> Visits:
        pairs, x = self.pairs, self.pairs.estimates[method]
        if method == COMBINED and unseen is not None and self.combined and self.combined.learner:
            # Weights that have seen this fold would leak it into its own tracking parameters.
            x = self.combined.learner.values(unseen)
        return Visits.of(x, pairs.reference, pairs.group, pairs.time_s)

    def _scorable(self, calibration: str) -> BoolArray:
        if calibration == TRACKING and not self.can_track:
            return np.zeros(len(self.pairs), dtype=bool)
        if CALIBRATIONS[calibration].causal:
            return self._earlier >= 0
        ones = np.ones(len(self.pairs))
        return ~np.isnan(CALIBRATIONS[calibration].estimates(ones, ones, self.pairs.group))

    def _leave_out(self, rows: BoolArray, reason: str) -> None:
        self._reasons[rows & (self._reasons == "")] = reason
