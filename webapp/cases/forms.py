import re
from typing import Any

from django import forms

from analysis.clock import elapsed
from analysis.io.tables.references import implausible
from webapp.records.models import ReferencePoint
from webapp.studies.models import Patient


class PatientForm(forms.ModelForm):  # type: ignore[type-arg]
    class Meta:
        model = Patient
        fields = ["label", "age", "sex"]
        labels = {"label": "Patient"}

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.fields["sex"].choices = [("", "Not known"), ("F", "Female"), ("M", "Male")]  # type: ignore[attr-defined]
        if self.instance.age is not None:
            self.initial["age"] = f"{self.instance.age:g}"

    def clean_label(self) -> str:
        label = self.cleaned_data["label"]
        if self.instance.study.patients.filter(label=label).exclude(pk=self.instance.pk).exists():
            raise forms.ValidationError("Another patient in this study has that label.")
        return label


class ElapsedField(forms.CharField):
    """Seconds, or h:mm:ss. Two parts could be hours or minutes first, so they are refused."""

    def prepare_value(self, value: Any) -> Any:
        if isinstance(value, float):
            return elapsed(value) if value.is_integer() else repr(value)
        return value

    def clean(self, value: Any) -> float | None:
        if not (text := super().clean(self.prepare_value(value))):
            return None
        if clock := re.fullmatch(r"(-?)([0-9]{1,8}):([0-5][0-9]):([0-5][0-9])", text):
            return (-1.0 if clock[1] else 1.0) * (
                int(clock[2]) * 3600 + int(clock[3]) * 60 + int(clock[4])
            )
        if re.fullmatch(r"-?[0-9]{1,11}(\.[0-9]+)?", text):
            return float(text)
        raise forms.ValidationError(
            "Give the time from the start as h:mm:ss, such as 0:10:19, or in seconds."
        )


class ReferenceForm(forms.ModelForm):  # type: ignore[type-arg]
    time_s = ElapsedField(
        label="Time from the start", widget=forms.TextInput({"placeholder": "h:mm:ss or seconds"})
    )
    co = forms.FloatField(label="Output (L/min)")
    excluded = forms.CharField(
        label="Exclude, because",
        required=False,
        max_length=1000,
        help_text="Leave blank to use the point.",
    )

    class Meta:
        model = ReferencePoint
        fields = ["time_s", "co", "excluded"]

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        if self.instance.imported:  # its estimates were made for the time that it has
            del self.fields["time_s"]

    def clean(self) -> None:
        co = self.cleaned_data.get("co")
        if co is not None and not self.cleaned_data.get("excluded") and (fault := implausible(co)):
            self.add_error("co", f"{fault}. Correct it.")
        time_s = self.cleaned_data.get("time_s")
        if (
            not self.instance.pk
            and not self.errors
            and self.instance.patient.references.filter(time_s=time_s, co=co).exists()
        ):
            self.add_error("co", "The patient already has this point.")
