"""The analysis parameters of a cohort or a case, read from the page's query string."""

from dataclasses import dataclass

from django import forms
from django.http import QueryDict

from analysis.core.wording import listed
from analysis.estimators.registry import name_of
from analysis.evaluation.calibration import CALIBRATIONS, DEFAULT_CALIBRATION
from analysis.evaluation.cohort import MAX_CSAI, MEASURES, Comparison
from analysis.evaluation.conditions import Condition
from analysis.evaluation.criteria import DENOMINATORS, Criteria
from analysis.evaluation.epochs import Epochs
from analysis.evaluation.reference_window import PAIRINGS, Pairing
from webapp.common.forms import TextListField, cleaned_or_raise

_CONTINUOUS = {"": None, "yes": True, "no": False}
_IN_EVERY_FORM = ("calibration", "max_csai", "pairing", "boluses")
_FARTHEST_S = 1e12
_SHORT_PAIRINGS = {"thesis": "Mean of the beats", "trial": "Median volume × median rate"}
_IN_WORDS = {
    "max_csai": "a poor-signal limit of {}",
    "pairing": "each minute's median stroke volume × median heart rate",
    "boluses": "boluses kept separate",
    "rank_by": "ranked by SD",
    "continuous": "continuous reference: {}",
    "epoch": "means over {} s",
    "change_interval": "changes that span at least {} min",
    "acceptable_error": "percentage error acceptable under {}%",
    "acceptable_limit": "limits acceptable within ±{}",
    "denominator": "percentages of the mean of both methods",
    "exclusion_zone": "changes under {}% ignored",
}


class _ParametersForm(forms.Form):
    calibration = forms.ChoiceField(choices={id: id for id in CALIBRATIONS}, required=False)
    max_csai = forms.FloatField(label="The poor-signal limit", required=False)
    pairing = forms.ChoiceField(choices=PAIRINGS, required=False)
    boluses = forms.ChoiceField(choices={"average": "", "separate": ""}, required=False)
    device = TextListField(required=False)
    not_device = TextListField(required=False)
    rank_by = forms.ChoiceField(choices=MEASURES, required=False)
    continuous = forms.ChoiceField(choices={"yes": "", "no": ""}, required=False)
    epoch = forms.FloatField(label="The epoch", required=False)
    change_interval = forms.FloatField(label="The interval of a change", required=False)
    acceptable_error = forms.FloatField(label="The acceptable error", required=False)
    acceptable_limit = forms.FloatField(label="The acceptable limit", required=False)
    denominator = forms.ChoiceField(choices=DENOMINATORS, required=False)
    exclusion_zone = forms.FloatField(label="The exclusion zone", required=False)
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
        usual_epochs, usual_criteria = Epochs(), Criteria()

        def number(name: str, default: float) -> float:
            return default if given[name] is None else float(given[name])

        epochs = Epochs(
            continuous=_CONTINUOUS[given["continuous"]],
            length_s=number("epoch", usual_epochs.length_s),
            change_interval_s=60 * number("change_interval", usual_epochs.change_interval_s / 60),
        )
        criteria = Criteria(
            error_percent=number("acceptable_error", usual_criteria.error_percent),
            limit=given["acceptable_limit"],
            denominator=given["denominator"] or usual_criteria.denominator,
            zone_percent=number("exclusion_zone", usual_criteria.zone_percent),
        )
        comparison = Comparison(
            calibration=given["calibration"] or DEFAULT_CALIBRATION,
            calibrate_devices=bool(given["calibration"]),
            devices=tuple(dict.fromkeys(given["device"])),
            not_devices=tuple(dict.fromkeys(given["not_device"])),
            rank_by=given["rank_by"] or "rmse",
            max_csai=number("max_csai", MAX_CSAI),
            methods=tuple(dict.fromkeys(given["methods"])),
            where=tuple(Condition.parse(text) for text in dict.fromkeys(given["where"]) if text),
            average_boluses=given["boluses"] != "separate",
            epochs=epochs,
            criteria=criteria,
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

    @property
    def settings(self) -> dict[str, str]:
        """Return each parameter that has one value and decides a result, as a query gives it."""
        comparison = self.comparison
        epochs, criteria = comparison.epochs, comparison.criteria
        return {
            "calibration": comparison.calibration if comparison.calibrate_devices else "",
            "max_csai": f"{comparison.max_csai:.15g}",
            "pairing": self.pairing,
            "boluses": "average" if comparison.average_boluses else "separate",
            "rank_by": comparison.rank_by,
            "continuous": {value: word for word, value in _CONTINUOUS.items()}[epochs.continuous],
            "epoch": f"{epochs.length_s:.15g}",
            "change_interval": f"{epochs.change_interval_s / 60:.15g}",
            "acceptable_error": f"{criteria.error_percent:.15g}",
            "acceptable_limit": "" if criteria.limit is None else f"{criteria.limit:.15g}",
            "denominator": criteria.denominator,
            "exclusion_zone": f"{criteria.zone_percent:.15g}",
        }

    def shared_query(self) -> QueryDict:
        """Return the parameters that carry over between a cohort and its cases, less defaults."""
        defaults = AnalysisParameters.from_query(QueryDict()).settings
        query = QueryDict(mutable=True)
        query.update({name: text for name, text in self.settings.items() if text != defaults[name]})
        query.setlist("device", list(self.comparison.devices))
        query.setlist("not_device", list(self.comparison.not_devices))
        return query

    @property
    def has_own_pairing(self) -> bool:
        """Tell whether any option on how pairs are made differs from its default."""
        return not {"max_csai", "pairing", "boluses"}.isdisjoint(self.shared_query())

    def changed_options(self) -> list[str]:
        """Return a phrase for each option that a page folds away and that is not at its default."""
        comparison, changed = self.comparison, self.shared_query()
        phrases = [f"only pairs where {condition}" for condition in comparison.where]
        for words, methods in (
            ("only {}", comparison.methods),
            ("{} judged as measured", comparison.devices),
            ("{} calibrated, as no device", comparison.not_devices),
        ):
            if methods:
                phrases.append(words.format(listed(map(name_of, methods))))
        if self.combination:
            phrases.append("the methods combined are ranked too")
        return phrases + [
            words.format(changed[name]) for name, words in _IN_WORDS.items() if name in changed
        ]

    def carried(self) -> list[tuple[str, str]]:
        """Return the shared parameters that only the cohort's own form has fields for."""
        shared = self.shared_query().lists()
        return [(name, v) for name, values in shared if name not in _IN_EVERY_FORM for v in values]

    def controls(self) -> dict[str, object]:
        """Return the template context for the controls that change these parameters."""
        return {
            "parameters": self,
            "calibrations": CALIBRATIONS.values(),
            "pairings": [(id, _SHORT_PAIRINGS.get(id, name)) for id, name in PAIRINGS.items()],
        }
