"""Runs a method over the windows of a recording, holding only one window at a time."""

import math
from collections import Counter, deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from analysis.beats.store import BeatStore
from analysis.beats.table import Beats
from analysis.core.arrays import BoolArray, FloatArray
from analysis.core.channels import ROLES
from analysis.core.clock import duration
from analysis.core.recording import Recording
from analysis.core.signal import Chunk, Progress, Signal
from analysis.core.subject import Subject
from analysis.core.wording import counted
from analysis.protocol.window_estimator import (
    UNSTABLE,
    Fit,
    NoValueError,
    Refusal,
    Samples,
    WindowEstimator,
    WindowSignals,
)

OUTSIDE = "the window reaches outside the record"


@dataclass(frozen=True, eq=False)
class WindowResults:
    """One method's results, with one element a window. NaN means no value."""

    time_s: FloatArray
    """The end of the window."""
    values: Mapping[str, FloatArray]
    """One column for each quantity, by its id."""
    reason: np.ndarray
    """Why the window has no value. Empty if it has one."""
    warnings: tuple[str, ...] = ()
    withheld: np.ndarray | None = None
    """Why a window that has values lacks one of them. It is set by `withholding`."""

    def __getitem__(self, rows: BoolArray) -> "WindowResults":
        values = {id: column[rows] for id, column in self.values.items()}
        withheld = None if self.withheld is None else self.withheld[rows]
        return WindowResults(self.time_s[rows], values, self.reason[rows], withheld=withheld)

    @classmethod
    def join(cls, parts: Sequence["WindowResults"]) -> "WindowResults":
        """Concatenate one method's results. There must be at least one part."""
        return cls(
            np.concatenate([part.time_s for part in parts]),
            {id: np.concatenate([part.values[id] for part in parts]) for id in parts[0].values},
            np.concatenate([part.reason for part in parts]),
        )

    def nearest_end_s(self, near_s: float | None = None) -> float:
        """Return the end of the window nearest to `near_s`, or else of the middle window.

        Only windows with a value are considered, unless none has one.
        """
        ends_s = self.time_s if all(self.reason) else self.time_s[self.reason == ""]
        target_s = near_s or np.median(ends_s)
        return float(ends_s[np.argmin(np.abs(ends_s - target_s))])

    def columns(self) -> dict[str, np.ndarray]:
        columns = {"time_s": self.time_s, **self.values, "reason": self.reason}
        return columns if self.withheld is None else columns | {"withheld": self.withheld}

    def withholding(self, method: WindowEstimator) -> "WindowResults":
        """Return the results without the values that the method withholds, and with its reasons."""
        if method.withheld is None:
            return self
        values = {id: column.copy() for id, column in self.values.items()}
        withheld = np.full(len(self.time_s), "", dtype=object)
        for i in np.flatnonzero(self.reason == ""):
            given = {id: column[i] for id, column in values.items() if np.isfinite(column[i])}
            reasons = method.withheld(given)
            for id in reasons:
                values[id][i] = np.nan
            withheld[i] = "; ".join(reasons.values())
        return replace(self, values=values, withheld=withheld)


def missing_input(method: WindowEstimator, recording: Recording) -> str | None:
    """Return what the recording lacks for this method, or None if it lacks nothing."""
    signals = _signals(recording)
    needs: list[tuple[str, ...]] = [(role,) for role in method.channels]
    if method.one_of:
        needs.append(method.one_of)
    for choices in needs:
        if signals.keys().isdisjoint(choices):
            if unitless := [role for role in choices if role in recording.without_unit]:
                return f"needs the {ROLES[unitless[0]]} ({unitless[0]}) in a known unit"
            return "needs a channel of " + " or ".join(f"{ROLES[r]} ({r})" for r in choices)
    if (length_s := recording.abp.duration_s) < method.window_s:
        return f"needs {duration(method.window_s)} of signal, not {duration(length_s)}"
    return None


def roles_read(method: WindowEstimator, present: Iterable[str]) -> list[str]:
    """Return the roles, among those present, whose channels the method would be given."""
    known = set(present)
    roles = list(method.channels)
    if alternatives := [role for role in method.one_of if role in known]:
        roles.append(alternatives[0])
    roles += method.optional
    return [role for role in roles if role in known]


def fit_windows(
    method: WindowEstimator,
    recording: Recording,
    beats: Beats | BeatStore,
    subject: Subject,
    *,
    progress: Progress | None = None,
) -> WindowResults:
    """Fit the method to every window of the recording.

    Windows end one step apart, from the first that fits in the record.
    """
    count = math.floor((recording.abp.duration_s - method.window_s) / method.step_s + 1e-9) + 1
    ends_s = method.window_s + method.step_s * np.arange(count, dtype=np.float64)
    values = {id: np.full(len(ends_s), np.nan) for id in method.quantity_ids}
    reason = np.full(len(ends_s), "", dtype=object)
    warned: Counter[str] = Counter()
    for i, fit in enumerate(fits_at(method, recording, beats, subject, ends_s.tolist())):
        if isinstance(fit, Refusal):
            reason[i] = fit.reason
        else:
            warned.update(fit.warnings)
            for id, value in fit.values.items():
                values[id][i] = value
        if progress:
            progress((i + 1) / len(ends_s))

    total = counted(len(ends_s), "window")
    warnings = [f"{method.name}, in {n:,} of {total}: {_sentence(w)}" for w, n in warned.items()]
    if len(reason) and all(reason):
        commonest = Counter(reason).most_common(1)[0][0]
        warnings.append(f"{method.name} gave no value in {total}. Most often, {commonest}.")
    return WindowResults(ends_s, values, reason, tuple(warnings)).withholding(method)


def is_warning_of(warning: str, method: WindowEstimator) -> bool:
    """Tell whether `fit_windows` gave this warning for this method."""
    return warning.startswith((f"{method.name}, in ", f"{method.name} gave no value in "))


def fits_at(
    method: WindowEstimator,
    recording: Recording,
    beats: Beats | BeatStore,
    subject: Subject,
    ends_s: Sequence[float],
) -> Iterator[Fit | Refusal]:
    """Yield the fit of the window that ends at each time, or its refusal. The times must rise."""
    signals = _signals(recording)
    cutters = {role: _Cutter(signals[role]) for role in roles_read(method, signals)}
    store = BeatStore.of(beats)

    def window_before(end_s: float) -> WindowSignals:
        start_s = end_s - method.window_s
        if start_s < 0 or end_s > recording.abp.duration_s + 1e-6:
            raise NoValueError(OUTSIDE)
        cut = {role: cutter.between(start_s, end_s) for role, cutter in cutters.items()}
        for role, samples in cut.items():
            if samples is None and role not in method.optional:
                raise NoValueError(f"the {ROLES[role]} has a gap")
        begun = store.beats(store.rows_between(start_s, end_s))
        return WindowSignals(
            channels={role: samples for role, samples in cut.items() if samples},
            beats=begun[: int(np.searchsorted(begun.end_s, end_s))],
            distance_m=subject.distance_m,
        )

    for end_s in ends_s:
        try:
            yield _checked_fit(method, window_before(end_s))
        except NoValueError as error:
            yield Refusal(str(error))


def fits_before(
    methods: Iterable[WindowEstimator],
    recording: Recording,
    beats: Beats | BeatStore,
    subject: Subject,
    times_s: Iterable[float],
) -> dict[float, dict[str, Fit | Refusal]]:
    """Return each method's fit of the window that ends at each time, by time and method id.

    The times are those of the references that the fits will be paired with.
    """
    found: dict[float, dict[str, Fit | Refusal]] = {time_s: {} for time_s in sorted(times_s)}
    for method in methods:
        fits = fits_at(method, recording, beats, subject, list(found))
        for at_time, fit in zip(found.values(), fits, strict=True):
            # The diagnostics hold on to the window's samples, and pairing has no use for them.
            if isinstance(fit, Fit):
                fit = replace(fit, diagnostics=_no_diagnostics)
            at_time[method.id] = fit
    return found


def _no_diagnostics() -> tuple[()]:
    return ()


def _checked_fit(method: WindowEstimator, window: WindowSignals) -> Fit:
    """Fit one window, and raise `NoValueError` if the result cannot be a real one."""
    try:
        with np.errstate(all="ignore"):
            fit = method.fit(window)
    except np.linalg.LinAlgError:
        raise NoValueError(UNSTABLE) from None
    if not all(map(math.isfinite, fit.values.values())) or fit.values.get("co", 1) <= 0:
        raise NoValueError(UNSTABLE)
    return fit


def _signals(recording: Recording) -> dict[str, Signal]:
    """Return the recording's usable channels by role."""
    if recording.calibrated and recording.has_abp:
        return {"abp": recording.abp, **recording.others}
    return dict(recording.others)


def _sentence(text: str) -> str:
    return text.removesuffix(".") + "."


class _Cutter:
    """Cuts windows from a stream of chunks. Each must start no earlier than the one before."""

    def __init__(self, signal: Signal) -> None:
        self._fs = signal.fs
        self._chunks = signal.chunks()
        self._held: deque[Chunk] = deque()
        self._read_to = 0

    def between(self, start_s: float, end_s: float) -> Samples | None:
        """Return the samples between two times, or None if any is missing."""
        first, stop = (math.ceil(time_s * self._fs - 1e-6) for time_s in (start_s, end_s))
        while self._read_to < stop and (chunk := next(self._chunks, None)):
            self._read_to = chunk.start + len(chunk.mmhg)
            if self._read_to > first:
                self._held.append(chunk)
        while self._held and self._held[0].start + len(self._held[0].mmhg) <= first:
            self._held.popleft()
        pieces = [values[max(first - at, 0) : stop - at] for at, values in self._held if at < stop]
        if sum(map(len, pieces)) < stop - first:
            return None
        return Samples(np.concatenate(pieces), self._fs, first / self._fs)
