"""What a method may be told about the person."""

from dataclasses import dataclass
from typing import Literal

from analysis.core.errors import InputError

Sex = Literal["M", "F"]
OLDEST_YEARS = 120
LONGEST_PATH_M = 2


@dataclass(frozen=True, kw_only=True)
class Subject:
    """The person's details. None means unknown, and nothing is ever assumed in its place."""

    age: float | None = None
    sex: Sex | None = None
    distance_m: float | None = None
    """The pulse's path between the two arterial sites, or from the heart to a single site."""

    def __post_init__(self) -> None:
        if self.age is not None and not 0 <= self.age <= OLDEST_YEARS:
            raise InputError(f"Age must be 0 to {OLDEST_YEARS} years, not {self.age:g}.")
        if self.distance_m is not None and not 0 < self.distance_m <= LONGEST_PATH_M:
            raise InputError(
                f"The distance between the sites must be above 0 and at most {LONGEST_PATH_M} "
                f"metres, not {self.distance_m:g}."
            )
        if self.sex not in (None, "M", "F"):
            raise InputError(f"Sex must be M or F, not {self.sex!r}.")

    def completed_by(self, other: "Subject") -> "Subject":
        """Return this subject with its unknown fields taken from `other`."""
        return Subject(
            age=other.age if self.age is None else self.age,
            sex=self.sex or other.sex,
            distance_m=self.distance_m or other.distance_m,
        )
