"""The analysis parameters of a cohort or a case, read from the page's query string."""

from dataclasses import dataclass

from django import forms
from django.http import QueryDict

from analysis.evaluation.calibration import CALIBRATIONS, DEFAULT_CALIBRATION
from analysis.evaluation.cohort import MAX_CSAI, Comparison
from analysis.evaluation.conditions import Condition
from analysis.evaluation.reference_window import PAIRINGS, Pairing
from webapp.common.forms import TextListField, cleaned_or_raise

_FARTHEST_S = 1e12


class _ParametersForm(forms.Form):
    calibration = forms.ChoiceField(choices={id: id for id in CALIBRATIONS}, required=False)
    max_csai = forms.FloatField(label="The cSAI limit", required=False)
    pairing = forms.ChoiceField(choices=PAIRINGS, required=False)
    boluses = forms.ChoiceField(choices={"average": "", "separate": ""}, required=False)
    methods = TextListField(required=False)
    where = TextListField(required=False)
    combination = forms.CharField(required=False)
    method = forms.CharField(required=False)
    start = forms.FloatField(required=False, min_value=-_FARTHEST_S, max_value=_FARTHEST_S)
    end = forms.FloatField(required=False, min_value=-_FARTHEST_S, max_value=_FARTHEST_S)
    at = forms.FloatField(required=False, min_value=-_FARTHEST_S, max_value=_FARTHEST_S)


@dataclass(frozen=True, kw_only=True)
class AnalysisParameters:
    """What a page is asked for: how to pair and compare, and which method and times to show."""

    comparison: Comparison
    pairing: Pairing
    method: str
    """The method that single-method figures show."""
    start_s: float | None
    end_s: float | None
    at_s: float | None
    """A moment to mark on a case's chart."""
    combination: str = ""
    """Which combined estimator a cohort ranks, if any. A case has none."""

    @classmethod
    def from_query(cls, query: QueryDict) -> "AnalysisParameters":
        """Read the parameters from a query string, or raise `InputError` if one is invalid."""
        given = cleaned_or_raise(_ParametersForm(query))
        comparison = Comparison(
            calibration=given["calibration"] or DEFAULT_CALIBRATION,
            max_csai=MAX_CSAI if given["max_csai"] is None else given["max_csai"],
            methods=tuple(dict.fromkeys(given["methods"])),
            where=tuple(Condition.parse(text) for text in dict.fromkeys(given["where"]) if text),
            average_boluses=given["boluses"] != "separate",
        )
        return cls(
            comparison=comparison,
            pairing=given["pairing"] or "thesis",
            method=given["method"],
            start_s=given["start"],
            end_s=given["end"],
            at_s=given["at"],
            combination=given["combination"],
        )

    def shared_query(self) -> QueryDict:
        """Return the parameters that carry over between a cohort and its cases, less defaults."""
        comparison = self.comparison
        query = QueryDict(mutable=True)
        for name, value, default in (
            ("calibration", comparison.calibration, DEFAULT_CALIBRATION),
            ("max_csai", f"{comparison.max_csai:g}", f"{MAX_CSAI:g}"),
            ("pairing", self.pairing, "thesis"),
            ("boluses", "average" if comparison.average_boluses else "separate", "average"),
        ):
            if value != default:
                query[name] = value
        return query

    def controls(self) -> dict[str, object]:
        """Return the template context for the controls that change these parameters."""
        return {
            "parameters": self,
            "calibrations": CALIBRATIONS.values(),
            "pairings": PAIRINGS.items(),
        }
