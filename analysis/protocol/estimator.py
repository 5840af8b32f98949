"""How a method declares itself. Pages, charts, the command line and the docs read this."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, TypedDict, Unpack

from analysis.beats.table import Beats, Pulses
from analysis.core.arrays import FloatArray
from analysis.core.subject import Subject

Estimate = Callable[[Pulses], FloatArray]
"""Gives one uncalibrated value a beat. It is called with one record's beats, in order."""

Evidence = Literal["patients", "a bench", "simulation only", "not stated"]
"""The most lifelike setting in which an implementation was compared with a known true value."""
NOT_STATED: Evidence = "not stated"


@dataclass(frozen=True, kw_only=True)
class Source:
    citation: str
    thesis_section: str = ""
    """Where Sun 2006 describes the method, if it does."""


@dataclass(frozen=True, kw_only=True)
class Method:
    """What every method declares, whether it works on beats or on windows."""

    id: str
    name: str
    formula: str
    source: Source
    colour: str
    description: str
    channels: tuple[str, ...] = ("abp",)
    demographics: tuple[Literal["age", "sex"], ...] = ()
    youngest_years: float = 0
    parameters: tuple[str, ...] = ()
    """The fields of `Settings`, and any optional one of `Subject`, that change its values."""
    evidence: Evidence = NOT_STATED
    """What it has been checked on, as the ranking shows it. It does not say how well it did."""
    checked_on: str = ""
    """Whether simulation, bench or patients stand behind this implementation, in a sentence."""
    absolute: bool = False
    """Whether the values are in L/min before calibration."""
    by_stroke: bool = True
    """Whether the values are a stroke volume times the heart rate."""

    @property
    def subject_fields(self) -> tuple[str, ...]:
        """Return the fields of `Subject` that the method's values depend on."""
        return (*self.demographics, *(name for name in self.parameters if hasattr(Subject, name)))

    def obstacle(self, subject: Subject) -> str | None:
        """Return why the method cannot run for this person, or None if it can."""
        if missing := [name for name in self.demographics if getattr(subject, name) is None]:
            return f"needs the patient's {' and '.join(missing)}"
        if subject.age is not None and subject.age < self.youngest_years:
            return f"has no constants for ages under {self.youngest_years:g}"
        return None


@dataclass(frozen=True, kw_only=True)
class Estimator(Method):
    """A method that gives a value for each beat."""

    start: Callable[[Subject], Estimate]


class _Required(TypedDict):
    id: str
    name: str
    formula: str
    source: Source
    colour: str


class _Optional(TypedDict, total=False):
    parameters: tuple[str, ...]
    by_stroke: bool
    evidence: Evidence
    checked_on: str


class _Declaration(_Required, _Optional):
    pass


class Declaration(_Optional, total=False):
    """What a user may declare of their own method. All of it has a default."""

    id: str
    name: str
    formula: str
    source: Source
    colour: str


def beat_estimator(
    **declaration: Unpack[_Declaration],
) -> Callable[[Callable[[Beats], FloatArray]], Estimator]:
    """Declare a formula on beat features. Its docstring becomes the description."""

    def declare(formula: Callable[[Beats], FloatArray]) -> Estimator:
        return Estimator(
            description=docstring_of(formula),
            start=lambda _subject: lambda pulses: formula(pulses.beats),
            **declaration,
        )

    return declare


def pulse_estimator(**declaration: Unpack[_Declaration]) -> Callable[[Estimate], Estimator]:
    """Declare a method that reads each beat's samples. Its docstring becomes the description."""

    def declare(estimate: Estimate) -> Estimator:
        return Estimator(
            description=docstring_of(estimate), start=lambda _subject: estimate, **declaration
        )

    return declare


def docstring_of(documented: object) -> str:
    """Return an object's docstring as one line of text."""
    return " ".join((inspect.getdoc(documented) or "").split())
