"""Typing a time of a patient's stay into a form."""

import re
from typing import Any

from django import forms

from analysis.core.clock import Span, elapsed
from analysis.core.errors import InputError
from analysis.core.stay_clock import StayClock
from webapp.studies.models import Patient


class TimeField(forms.CharField):
    """A time on the patient's time line, typed by the bedside clock or from the start.

    Until `use_clock_of` is called, it knows no bedside clock.
    """

    clock = StayClock()
    stay_s: Span = (0.0, 0.0)
    bare_counts_from_start = False
    """Whether h:mm:ss is never taken for the bedside clock."""

    def use_clock_of(self, patient: Patient) -> None:
        """Read and write times by this patient's bedside clock, if they have one."""
        self.clock = patient.clock
        if self.clock.start:
            self.stay_s = known_span_s(patient)
        self.widget.attrs["placeholder"] = self.clock.example.partition(" or ")[0]

    def prepare_value(self, value: Any) -> Any:
        """Write a time in words, unless those would round it."""
        if not isinstance(value, float):
            return value
        # A point's version in the API is a digest of this text, and 0.2.0 wrote h:mm:ss.
        text = self.clock.text(value) if self.clock.start else elapsed(value)
        return text if self.clock.parse(text, self.stay_s) == value else repr(value)

    def clean(self, value: Any) -> float | None:
        text = super().clean(self.prepare_value(value))
        if self.bare_counts_from_start and re.fullmatch(r"[0-9]+:[0-9]+:[0-9]+", text):
            text = f"+{text}"
        try:
            return self.clock.parse(text, self.stay_s) if text else None
        except InputError as error:
            raise forms.ValidationError(str(error)) from None


def read_times_of(form: forms.BaseForm, patient: Patient) -> None:
    """Make a form's time fields follow the patient's clock.

    Programs written for 0.2.0 send h:mm:ss from the start. Our pages say by the field `by_clock`
    that a person typed the time, who may as well have meant the bedside clock.
    """
    for field in form.fields.values():
        if isinstance(field, TimeField):
            field.use_clock_of(patient)
            field.bare_counts_from_start = "by_clock" not in form.data


def known_span_s(patient: Patient) -> Span:
    """Return the span from time zero, or anything earlier, to the patient's last data."""
    times_s = [0.0]
    for offset_s, duration_s in patient.records.values_list("offset_s", "duration_s"):
        times_s += [offset_s, offset_s + duration_s]
    if len(times_s) == 1:
        points = patient.references.values_list("time_s", flat=True)
        times_s += [time_s for time_s in points if time_s is not None]
    return min(times_s), max(times_s)
