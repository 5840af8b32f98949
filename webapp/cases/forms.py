"""The forms for a patient and for their reference points."""

from typing import Any

from django import forms

from analysis.core.errors import InputError
from analysis.core.measurands import CARDIAC_OUTPUT, MEASURANDS
from analysis.core.reference_kinds import SECONDARY_KINDS
from analysis.core.subject import LONGEST_PATH_M
from analysis.evaluation.pairs import only_measurand
from webapp.cases.time_field import TimeField, read_times_of
from webapp.records.measurands import measurands_in, value_heading
from webapp.records.models import OtherReference, ReferencePoint, secondary_kind_choices
from webapp.studies.conflicts import Versioned
from webapp.studies.models import Patient


class PatientForm(Versioned, forms.ModelForm):  # type: ignore[type-arg]
    distance_m = forms.FloatField(label="Distance between pressure sites (m)", required=False)

    class Meta:
        model = Patient
        fields = ["label", "age", "sex"]
        labels = {"label": "Patient"}

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.fields["sex"].choices = [("", "Not known"), ("F", "Female"), ("M", "Male")]  # type: ignore[attr-defined]
        if self.instance.age is not None:
            self.initial["age"] = f"{self.instance.age:g}"
        if self.instance.distance_m is not None:
            self.initial["distance_m"] = f"{self.instance.distance_m:g}"

    def clean_label(self) -> str:
        label = self.cleaned_data["label"]
        if self.instance.study.patients.filter(label=label).exclude(pk=self.instance.pk).exists():
            raise forms.ValidationError("Another patient in this study has that label.")
        return label

    def clean_distance_m(self) -> float | None:
        metres = self.cleaned_data["distance_m"]
        if metres is not None and not 0 < metres <= LONGEST_PATH_M:
            raise forms.ValidationError(f"Give it in metres, above 0 and at most {LONGEST_PATH_M}.")
        return metres

    def save(self, commit: bool = True) -> Patient:
        """Save the patient, keeping the distance among their attributes."""
        metres = self.cleaned_data["distance_m"]
        if "distance_m" in self.data and metres != self.instance.distance_m:
            self.instance.attributes.pop("distance_m", None)
            if metres is not None:
                self.instance.attributes["distance_m"] = f"{metres:g}"
        return super().save(commit)


class _PointForm(Versioned, forms.ModelForm):  # type: ignore[type-arg]
    time_s = TimeField(label="Time")
    excluded = forms.CharField(
        label="Exclude, because",
        required=False,
        max_length=1000,
        help_text="Leave blank to use the point.",
    )

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        read_times_of(self, self.instance.patient)


class ReferenceForm(_PointForm):
    """The form for a reference measurement. A new one is of cardiac output."""

    co = forms.FloatField()

    class Meta:
        model = ReferencePoint
        fields = ["time_s", "co", "excluded"]

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.fields["co"].label = value_heading(self.instance.measurand)
        if self.instance.pk:
            self.fields["co"].widget.attrs |= {"autofocus": True, "data-select": True}
        if self.instance.imported:  # the imported estimates hold only for the point's own time
            del self.fields["time_s"]

    def clean(self) -> None:
        co = self.cleaned_data.get("co")
        measurand = MEASURANDS[self.instance.measurand]
        is_used = not self.cleaned_data.get("excluded")
        if co is not None and is_used and not measurand.is_plausible(co):
            low, high = measurand.plausible
            fault = f"{co:g} {measurand.unit} is outside {low:g} to {high:g}"
            self.add_error("co", f"{fault}. Correct it.")
        if not self.instance.pk:
            try:
                only_measurand({CARDIAC_OUTPUT, *measurands_in(self.instance.patient.study)})
            except InputError as mixture:
                self.add_error("co", str(mixture))
        time_s = self.cleaned_data.get("time_s")
        if (
            not self.instance.pk
            and not self.errors
            and self.instance.patient.references.filter(time_s=time_s, co=co).exists()
        ):
            self.add_error("co", "The patient already has this point.")


class OtherReferenceForm(_PointForm):
    """The form for a secondary reference, such as a wedge pressure."""

    class Meta:
        model = OtherReference
        fields = ["time_s", "kind", "value", "excluded"]

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.fields["kind"].choices = secondary_kind_choices()  # type: ignore[attr-defined]

    def clean(self) -> None:
        if self.errors:
            return
        point = {name: self.cleaned_data[name] for name in ("time_s", "kind", "value")}
        fault = SECONDARY_KINDS[point["kind"]].implausible(point["value"])
        if fault and not self.cleaned_data["excluded"]:
            self.add_error("value", f"{fault}. Correct it.")
        elif not self.instance.pk and self.instance.patient.other_references.filter(**point):
            self.add_error("value", "The patient already has this point.")
