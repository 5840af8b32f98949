"""When to raise an alert."""

import enum
import math
from dataclasses import dataclass

from analysis.core.errors import InputError
from analysis.core.wording import listed
from analysis.estimators.registry import DEFAULT_METHOD
from analysis.evaluation.calibration import CALIBRATIONS, DEFAULT_CALIBRATION
from analysis.evaluation.cohort import MAX_CSAI

CAUSAL_CALIBRATIONS = {id: rule.label for id, rule in CALIBRATIONS.items() if rule.causal}


class AlertKind(enum.IntEnum):
    LOW = 0
    HIGH = 1
    FALLING = 2
    RISING = 3

    @property
    def label(self) -> str:
        return ("Low output", "High output", "Fast fall", "Fast rise")[self]


@dataclass(frozen=True, kw_only=True)
class Rules:
    """The limits and timing of a monitor's alerts. A limit of None turns its rule off."""

    method: str = DEFAULT_METHOD
    calibration: str = DEFAULT_CALIBRATION
    low: float | None = 4.0
    """The limit for low output. It is in L/min, as is `high`."""
    high: float | None = 8.0
    change_percent: float | None = 25.0
    change_within_min: float = 15.0
    lasting_min: float = 2.0
    """How long a limit must be passed, on good signal throughout, before an alert is raised."""
    max_csai: float = MAX_CSAI
    """A reading is held back unless the flagged share of its beats is under this."""
    confirm_within_min: float = 120.0
    """How soon after an alert a measurement must begin to be used to check it."""

    def __post_init__(self) -> None:
        if self.calibration not in CAUSAL_CALIBRATIONS:
            raise InputError(
                "A monitor knows only the past, so its calibration is one of "
                f"{listed(CAUSAL_CALIBRATIONS)}, not {self.calibration!r}."
            )
        positive = (self.low, self.high, self.change_percent, self.max_csai)
        spans = (self.change_within_min, self.confirm_within_min)
        if not all(value is None or 0 < value < math.inf for value in (*positive, *spans)):
            raise InputError("Each limit and span of time must be a number above zero.")
        if self.low is not None and self.high is not None and self.low >= self.high:
            raise InputError("The limit for low output must be under the limit for high output.")
        if not 0 <= self.lasting_min < math.inf:
            raise InputError("The time that a limit must stay passed cannot be below zero.")
        if self.change_percent is not None and self.lasting_min >= self.change_within_min:
            raise InputError(
                "A change is looked for over less time than it must last, so it could never "
                "raise an alert. Shorten the one or lengthen the other."
            )

    def descriptions(self) -> dict[AlertKind, str]:
        """Describe each rule that is on, as in "under 4 L/min"."""
        words = {}
        if self.low is not None:
            words[AlertKind.LOW] = f"under {self.low:g} L/min"
        if self.high is not None:
            words[AlertKind.HIGH] = f"over {self.high:g} L/min"
        if self.change_percent is not None:
            change = f"over {self.change_percent:g}% in {self.change_within_min:g} min"
            words |= {AlertKind.FALLING: f"down by {change}", AlertKind.RISING: f"up by {change}"}
        return words
