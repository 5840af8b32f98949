"""The form in which a user answers a question about a file, or corrects how it was read."""

from collections.abc import Mapping, Sequence
from typing import Any

from django import forms

from analysis.core.channels import MMHG_PER_UNIT, ROLES
from analysis.io.choices import DATE_ORDERS, DECIMAL_MARKS, TIME_UNITS
from analysis.io.format_detection import FILE_KINDS
from analysis.io.tables.cells import TABLE_SUFFIXES
from analysis.io.tables.table import NO_COLUMN
from analysis.io.track_choice import NO_TRACK
from analysis.io.waveforms.channel_map import NO_CHANNEL
from webapp.records.shapes import FilePreview, Question, StoredAnswers

_AS_FOUND = {"": "As found"}
_NONE = {NO_CHANNEL: "None"}
_SCALING = {"scale": "mmHg for one volt or other unit", "pressure_offset": "Then add (mmHg)"}
_LARGEST_OFFSET_S = 1e11


class AnswerForm(forms.Form):
    """A form with the fields that apply to one kind of file, and any that its reader asks for."""

    def __init__(self, entry: FilePreview, stored: Mapping[str, Any], data: Any = None) -> None:
        super().__init__(data, initial=dict(stored), auto_id=f"file-{entry['number']}-%s")
        is_table = entry["suffix"] in TABLE_SUFFIXES
        # Text of another suffix, such as .dat, may need its rate too.
        needs_rate = "fs" in stored or bool(
            entry["question"] and entry["question"]["choice"] == "fs"
        )
        kind = entry["kind"]
        kinds = {
            k: v
            for k, v in FILE_KINDS.items()
            if k in (kind, "ignore") or (is_table and k != "numerics")
        }
        self._add_choice("kind", "This file is", kinds)
        if kind in ("record", "reference", "series", "numerics", "events"):
            self.fields["patient"] = forms.CharField(required=False, max_length=200)
        if kind == "record":
            survey = entry["survey"]
            channels = [channel["name"] for channel in survey["channels"]] if survey else []
            if len(channels) > 1:
                options = {name: name for name in channels} | _NONE
                for role, words in ROLES.items():
                    self._add_choice(role, words.capitalize(), options)
            self._add_choice("unit", "Unit of the pressure", {unit: unit for unit in MMHG_PER_UNIT})
            for name, label in _SCALING.items():
                self.fields[name] = forms.FloatField(label=label, required=False)
            self._add_track_fields([t["name"] for t in survey.get("tracks", [])] if survey else [])
            if is_table or needs_rate:
                self.fields["fs"] = forms.FloatField(
                    label="Sampling rate (Hz)", required=False, min_value=1
                )
        if is_table and kind != "ignore":
            self._add_table_fields(kind, {name: name for name in entry["columns"]})
        if kind not in ("attributes", "ignore"):
            label = (
                "Starts at (s on the patient's time line)"
                if kind == "record"
                else "Add to every time (s)"
            )
            self.fields["offset"] = forms.FloatField(
                label=label,
                required=False,
                min_value=-_LARGEST_OFFSET_S,
                max_value=_LARGEST_OFFSET_S,
            )
        self.asked = self._add_question(entry["question"])
        for name, value in stored.items():  # an earlier answer must stay in sight, to be undone
            if name not in self.fields and isinstance(value, str):
                self._add_choice(
                    name, ROLES.get(name, name.replace("_", " ")).capitalize(), {value: value}
                )

    def answers(self) -> StoredAnswers:
        """Return the answers that were given, without the blank ones, ready to be stored."""
        given = self.cleaned_data.items()
        return {name: v for name, v in given if v is not False and v not in (None, "", [])}

    def _add_track_fields(self, tracks: Sequence[str]) -> None:
        given = self.initial.get("device", [])
        if isinstance(given, str):
            given = self.initial["device"] = [given]
        if not (tracks or given):
            return
        options = {name: name for name in tracks}
        self._add_choice("co_column", "Reference track", options | {NO_TRACK: "None"})
        devices = options | {name: name for name in given} | {NO_TRACK: "Only those selected"}
        self.fields["device"] = forms.MultipleChoiceField(
            label="Also compare as devices", required=False, choices=list(devices.items())
        )

    def _add_table_fields(self, kind: str, columns: Mapping[str, str]) -> None:
        optional = {**columns, NO_COLUMN: "None"} if kind == "pairs" else columns
        if columns:
            whose = {**columns, NO_COLUMN: "None"} if kind == "events" else optional
            self._add_choice("patient_column", "Patient column", whose)
        if kind != "attributes":
            if columns:
                self._add_choice("time_column", "Time column", optional)
            self._add_choice("time_unit", "The times are", TIME_UNITS)
            self._add_choice("date_order", "Dates are", DATE_ORDERS)
        if columns and kind in ("reference", "pairs"):
            label = "Reference column" if kind == "pairs" else "Cardiac output column"
            given = self.initial.get("co_column")  # with one row a method, that is no column
            self._add_choice("co_column", label, {**columns, given: given} if given else columns)
        if kind == "reference":
            self.fields["continuous"] = forms.BooleanField(
                label="The output is continuous, even where it repeats", required=False
            )
        if columns and kind == "pairs":
            self._add_choice("method_column", "Also take as a method", columns)
        self._add_choice("decimal", "Decimal mark", DECIMAL_MARKS)

    def _add_question(self, question: Question | None) -> str:
        """Offer the question's options, if it has any, and return the name of its field, or ""."""
        if not question:
            return ""
        name = "abp" if question["choice"] == "channel" else question["choice"]
        if question["options"]:
            label = self.fields[name].label if name in self.fields else None
            words = ROLES.get(name, name.replace("co_", "cardiac output ").replace("_", " "))
            self._add_choice(
                name, str(label or words.capitalize()), dict(question["options"]), {"": "Choose"}
            )
        return name

    def _add_choice(
        self,
        name: str,
        label: str,
        options: Mapping[Any, str],
        blank: Mapping[str, str] = _AS_FOUND,
    ) -> None:
        self.fields[name] = forms.ChoiceField(
            label=label, required=False, choices=[*blank.items(), *options.items()]
        )
