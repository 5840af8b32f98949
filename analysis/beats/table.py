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
    """Why the index that gates the run rejects the beat, as bits of `Flag`."""
    stretch: IntArray
    """Beats share this number when no gap lies between them."""
    rise_s: FloatArray | None = None
    """From the onset to the systolic peak. The first release stored no field from here on."""
    sai_flags: IntArray | None = None
    """The published index's flags, whichever index gates the run."""
    findings: IntArray | None = None
    """All that the adaptive index saw, irregular rhythm included."""

    def __len__(self) -> int:
        return len(self.onset_s)

    def __getitem__(self, rows: slice | BoolArray) -> "Beats":
        return Beats(**{name: column[rows] for name, column in self.columns().items()})

    def columns(self) -> dict[str, np.ndarray]:
        named = ((field.name, getattr(self, field.name)) for field in fields(Beats))
        return {name: column for name, column in named if column is not None}

    @classmethod
    def join(cls, parts: Sequence["Beats"]) -> Self:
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
        """In beats a minute."""
        return 60 / self.period_s

    @property
    def diastole_s(self) -> FloatArray:
        return self.period_s - self.systole_s

    @property
    def abnormal(self) -> BoolArray:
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
