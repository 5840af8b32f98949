"""The table of beats that every later stage reads."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from analysis.core.arrays import BoolArray, FloatArray, IntArray

_WHOLE_NUMBERS = ("flags", "stretch", "sai_flags", "findings")


@dataclass(frozen=True, kw_only=True, eq=False)
class Beats:
    """One element a beat, in time order. Pressures are in mmHg. NaN means no value."""

    onset_s: FloatArray
    period_s: FloatArray
    systolic: FloatArray
    diastolic: FloatArray
    mean: FloatArray
    pressure_sd: FloatArray
    noise: FloatArray
    """The thesis's w: the mean of the negative slopes, in mmHg per 100 ms."""
    systole_sqrt_s: FloatArray
    systole_zero_slope_s: FloatArray
    systole_s: FloatArray
    """The length of systole by whichever of the two rules was chosen."""
    systolic_area: FloatArray
    """Area above the diastolic pressure during `systole_s`, in mmHg s."""
    flags: IntArray
    """Why the run's chosen quality index rejects the beat, as bits of `Flag`."""
    stretch: IntArray
    """Beats share this number when no gap lies between them."""
    rise_s: FloatArray | None = None
    """The time from onset to systolic peak.

    Runs stored by the first release lack this field and those after it.
    """
    sai_flags: IntArray | None = None
    """The published index's flags, whichever quality index the run chose."""
    findings: IntArray | None = None
    """All of the adaptive index's findings as bits of `Flag`, irregular rhythm included."""

    def __len__(self) -> int:
        return len(self.onset_s)

    def __getitem__(self, rows: slice | BoolArray) -> "Beats":
        return Beats(**{name: column[rows] for name, column in self.columns().items()})

    def columns(self) -> dict[str, np.ndarray]:
        """Return the columns by name, leaving out those that are None."""
        named = ((field.name, getattr(self, field.name)) for field in fields(Beats))
        return {name: column for name, column in named if column is not None}

    @classmethod
    def join(cls, parts: Sequence["Beats"]) -> Self:
        """Concatenate tables of beats, keeping the columns that all of them have."""

        def joined(name: str) -> np.ndarray:
            nothing = np.empty(0, np.int64 if name in _WHOLE_NUMBERS else np.float64)
            return np.concatenate([nothing, *(getattr(part, name) for part in parts)])

        names = (field.name for field in fields(cls))
        shared = [name for name in names if all(getattr(p, name) is not None for p in parts)]
        return cls(**{name: joined(name) for name in shared})

    @property
    def end_s(self) -> FloatArray:
        return self.onset_s + self.period_s

    @property
    def pulse_pressure(self) -> FloatArray:
        return self.systolic - self.diastolic

    @property
    def heart_rate(self) -> FloatArray:
        """Return each beat's rate, in beats a minute."""
        return 60 / self.period_s

    @property
    def diastole_s(self) -> FloatArray:
        return self.period_s - self.systole_s

    @property
    def abnormal(self) -> BoolArray:
        """Tell for each beat whether the run's quality index flags it."""
        return self.flags != 0


@dataclass(frozen=True, eq=False)
class Pulses:
    """Consecutive beats with their samples at 125 Hz, for methods that read the waveform."""

    beats: Beats
    mmhg: FloatArray
    onset: IntArray
    """Index into `mmhg` of each beat's onset."""
    end: IntArray
    """Index into `mmhg` of the onset that ends each beat."""
