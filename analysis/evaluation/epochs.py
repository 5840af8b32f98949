"""Continuous references, which are compared as means over epochs.

Two values of a continuous reference that are seconds apart are all but the same measurement. Taken
one by one, each would be a perfect forecast of the next, and the changes between them only noise.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from analysis.core.arrays import BoolArray, FloatArray, IntArray, equal_spans
from analysis.core.errors import InputError
from analysis.core.recording import MOST_BOLUSES
from analysis.evaluation.reference_window import SHORTEST_S, WINDOW_S

CONTINUOUS_STEP_S = 30.0
"""A reference whose values come closer together than this is continuous."""
CHANGE_INTERVAL_S = 900.0

_LONGEST_EPOCH_S = 3600.0


class TimedValue(Protocol):
    """What pairing needs to know of a reference value. `Reference` explains the fields."""

    @property
    def time_s(self) -> float | None: ...
    @property
    def continuous(self) -> bool: ...
    @property
    def averaged_s(self) -> float: ...


class WindowSpan(NamedTuple):
    """The span of signal that a reference value is paired with."""

    end_s: float
    length_s: float = WINDOW_S
    unusable: str = ""
    """Why the value does not stand for this span. Blank if it does."""


@dataclass(frozen=True, kw_only=True)
class Epochs:
    """How to tell that a reference is continuous, and how it is then compared."""

    continuous: bool | None = None
    """What the user says of the reference. With None, each patient's own values decide."""
    length_s: float = WINDOW_S
    change_interval_s: float = CHANGE_INTERVAL_S
    """The least time between the two ends of a change, and from a calibration to its use."""

    def __post_init__(self) -> None:
        if not SHORTEST_S <= self.length_s <= _LONGEST_EPOCH_S:
            raise InputError(
                f"An epoch lasts {SHORTEST_S:g} to {_LONGEST_EPOCH_S:g} s, not {self.length_s:g}."
            )
        if not 0 <= self.change_interval_s < np.inf:
            raise InputError("The interval between the ends of a change must be 0 or more.")

    def apply_to(self, time_s: FloatArray, *, from_monitor: bool) -> bool:
        """Tell whether one patient's reference is continuous, given the times of all its values.

        `from_monitor` says that its source is known to be a monitor's track or a flow probe.
        """
        if not len(time_s) or np.isnan(time_s).any():
            return False
        if self.continuous is not None:
            return self.continuous
        return from_monitor or _come_in_runs(np.unique(time_s))

    def may_apply_to(
        self, time_s: FloatArray, patient: IntArray, from_monitor: BoolArray
    ) -> BoolArray:
        """Mark the patients for whom `apply_to` could hold, given all rows in order of time.

        This rules out most patients of a large study at once.
        """
        if self.continuous is not None:
            return np.full(patient.max(initial=-1) + 1, self.continuous)
        is_close = np.diff(time_s, prepend=np.nan) < CONTINUOUS_STEP_S
        is_close &= np.diff(patient, prepend=-1) == 0
        has_run = np.bincount(patient, is_close) >= MOST_BOLUSES
        return has_run | (np.bincount(patient, from_monitor) > 0)

    def numbers(self, time_s: FloatArray) -> IntArray:
        """Return the epoch of each of one patient's times, counted from the earliest."""
        steps_s = np.diff(np.unique(time_s))
        # Half a step of slack keeps a clock's jitter from moving a value to the epoch before.
        slack_s = min(np.median(steps_s), self.length_s) / 2 if len(steps_s) else 0.0
        return ((time_s - time_s.min() + slack_s) // self.length_s).astype(np.int64)

    def ends(self, time_s: FloatArray) -> FloatArray:
        """Return, for each of one patient's times, the last time in its epoch.

        Every value of an epoch is paired with the one window that ends there.
        """
        _, epoch = np.unique(self.numbers(time_s), return_inverse=True)
        last_s = np.full(epoch.max() + 1, -np.inf)
        np.maximum.at(last_s, epoch, time_s)
        return last_s[epoch]

    def spans(self, values: Sequence[TimedValue]) -> list[WindowSpan]:
        """Return the span that each of one patient's values is paired with.

        The values of a continuous reference share their epoch's. Any other value has the minute
        before it, or the time that it is a mean over. One with no time gets a span ending at NaN.
        """
        time_s = np.array([value.time_s for value in values], dtype=np.float64)
        if not self.apply_to(time_s, from_monitor=any(value.continuous for value in values)):
            lengths_s = [value.averaged_s or WINDOW_S for value in values]
            return list(map(WindowSpan, time_s.tolist(), lengths_s))
        ends_s = self.ends(time_s).tolist()
        covered_s = dict.fromkeys(ends_s, 0.0)
        for value, end_s in zip(values, ends_s, strict=True):
            covered_s[end_s] += value.averaged_s
        return [
            WindowSpan(end_s, self.length_s, self._misfit(value.averaged_s, covered_s[end_s]))
            for value, end_s in zip(values, ends_s, strict=True)
        ]

    def _misfit(self, averaged_s: float, covered_s: float) -> str:
        """Return why means over `averaged_s`, which cover `covered_s`, cannot make up an epoch."""
        if not averaged_s:
            return ""
        if self.length_s % averaged_s:
            return (
                f"the flow was imported as means over {averaged_s:g} s, so an epoch must be a "
                f"multiple of that, and not {self.length_s:g} s"
            )
        return "the flow covers under half of its epoch" if covered_s < self.length_s / 2 else ""


ONE_BY_ONE = Epochs(continuous=False)
"""Pairs each value with a window of its own, however close together the values come."""


def _come_in_runs(time_s: FloatArray) -> bool:
    """Tell whether most of these sorted times lie in close runs, too long to be sets of boluses."""
    if len(time_s) <= MOST_BOLUSES:
        return False
    is_apart = time_s[1:] - time_s[:-1] >= CONTINUOUS_STEP_S
    if is_apart.all():
        return False
    run = np.cumsum(np.append(False, is_apart), dtype=np.int64)
    in_runs = sum(
        stop - first
        for first, stop in equal_spans(run)
        if stop - first > MOST_BOLUSES and time_s[stop - 1] - time_s[first] >= CONTINUOUS_STEP_S
    )
    return 2 * in_runs > len(time_s)
