"""The form in which a user answers a question about a file, or corrects how it was read."""

from collections.abc import Mapping
from typing import Any

from django import forms

from analysis.core.channels import MMHG_PER_UNIT, ROLES
from analysis.io.choices import DATE_ORDERS, DECIMAL_MARKS, TIME_UNITS
from analysis.io.format_detection import FILE_KINDS
from analysis.io.tables.cells import TABLE_SUFFIXES
from analysis.io.waveforms.channel_map import NO_CHANNEL
from webapp.records.shapes import FilePreview, Question, StoredAnswers

_AS_FOUND = {"": "As found"}
_NONE = {NO_CHANNEL: "None"}
_CENTURIES_S = 1e11


class AnswerForm(forms.Form):
    """Offers only what applies to the kind of file, and whatever its reader has asked."""

    def __init__(self, entry: FilePreview, stored: Mapping[str, Any], data: Any = None) -> None:
        super().__init__(data, initial=dict(stored), auto_id=f"file-{entry['number']}-%s")
        is_table, kind = entry["suffix"] in TABLE_SUFFIXES, entry["kind"]
        kinds = {
            k: v
            for k, v in FILE_KINDS.items()
            if k in (kind, "ignore") or (is_table and k != "numerics")
        }
        self._choice("kind", "This file is", kinds)
        if kind in ("record", "reference", "series", "numerics"):
            self.fields["patient"] = forms.CharField(required=False, max_length=200)
        if kind == "record":
            survey = entry["survey"]
            channels = [channel["name"] for channel in survey["channels"]] if survey else []
            for role, words in ROLES.items() if len(channels) > 1 else ():
                self._choice(role, words.capitalize(), {name: name for name in channels} | _NONE)
            self._choice("unit", "Unit of the pressure", {unit: unit for unit in MMHG_PER_UNIT})
            if is_table:
                self.fields["fs"] = forms.FloatField(
                    label="Sampling rate (Hz)", required=False, min_value=1
                )
        if is_table and kind != "ignore":
            self._table_fields(kind, {name: name for name in entry["columns"]})
        if kind not in ("attributes", "ignore"):
            label = (
                "Starts at (s on the patient's time line)"
                if kind == "record"
                else "Add to every time (s)"
            )
            self.fields["offset"] = forms.FloatField(
                label=label, required=False, min_value=-_CENTURIES_S, max_value=_CENTURIES_S
            )
        self.asked = self._ask(entry["question"])
        for name, value in stored.items():  # an earlier answer must stay in sight, to be undone
            if name not in self.fields and isinstance(value, str):
                self._choice(
                    name, ROLES.get(name, name.replace("_", " ")).capitalize(), {value: value}
                )

    def answers(self) -> StoredAnswers:
        return {name: value for name, value in self.cleaned_data.items() if value not in (None, "")}

    def _table_fields(self, kind: str, columns: Mapping[str, str]) -> None:
        if columns:
            self._choice("patient_column", "Patient column", columns)
        if kind != "attributes":
            if columns:
                self._choice("time_column", "Time column", columns)
            self._choice("time_unit", "The times are", TIME_UNITS)
            self._choice("date_order", "Dates are", DATE_ORDERS)
        if columns and kind in ("reference", "pairs"):
            self._choice("co_column", "Cardiac output column", columns)
        self._choice("decimal", "Decimal mark", DECIMAL_MARKS)

    def _ask(self, question: Question | None) -> str:
        if not question:
            return ""
        name = "abp" if question["choice"] == "channel" else question["choice"]
        if question["options"]:
            label = self.fields[name].label if name in self.fields else None
            words = ROLES.get(name, name.replace("co_", "cardiac output ").replace("_", " "))
            self._choice(
                name, str(label or words.capitalize()), dict(question["options"]), {"": "Choose"}
            )
        return name

    def _choice(
        self,
        name: str,
        label: str,
        options: Mapping[Any, str],
        blank: Mapping[str, str] = _AS_FOUND,
    ) -> None:
        self.fields[name] = forms.ChoiceField(
            label=label, required=False, choices=[*blank.items(), *options.items()]
        )
