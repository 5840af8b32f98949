"""A study's alert rules, and the form that changes them."""

from dataclasses import asdict
from typing import Any

from django import forms

from analysis.alerts.rules import CAUSAL_CALIBRATIONS, Rules
from analysis.core.errors import InputError
from analysis.estimators.registry import CONTROL, select
from webapp.accounts.models import User
from webapp.alerts.models import AlertRules
from webapp.studies import history
from webapp.studies.conflicts import Versioned
from webapp.studies.models import Study

_DAY_MIN = 1440


def _methods() -> dict[str, str]:
    return {method.id: method.name for method in select(None) if method.id != CONTROL}


class _NumberField(forms.FloatField):
    """A float field that shows 4.0 as 4."""

    def prepare_value(self, value: object) -> object:
        return f"{value:.10g}" if isinstance(value, float) else value


class RulesForm(Versioned, forms.Form):
    method = forms.ChoiceField(choices=_methods)
    calibration = forms.ChoiceField(choices=CAUSAL_CALIBRATIONS)
    low = _NumberField(label="Low output: under (L/min)", required=False)
    high = _NumberField(label="High output: over (L/min)", required=False)
    change_percent = _NumberField(
        label="Fast change: over (%)",
        required=False,
        help_text="Leave a limit blank to turn its alert off.",
    )
    change_within_min = _NumberField(label="Fast change: within (min)", max_value=_DAY_MIN / 6)
    lasting_min = _NumberField(label="Alert once it has lasted (min)", max_value=_DAY_MIN)
    max_csai = _NumberField(
        label="No alerts when this share of beats is flagged",
        max_value=1,
        help_text="From 0 to 1: 0.4 is 40% of the last minute's beats. A gap counts as flagged.",
    )
    confirm_within_min = _NumberField(label="Check by thermodilution within (min)")

    def clean(self) -> dict[str, Any]:
        if not self.errors:
            try:
                Rules(**self.cleaned_data)
            except InputError as error:
                raise forms.ValidationError(str(error)) from None
        return self.cleaned_data


def rules_of(study: Study) -> Rules:
    """Return the study's alert rules, or the defaults if it has saved none."""
    row = AlertRules.objects.filter(study=study).first()
    return Rules(**row.rules) if row else Rules()


def set_rules(user: User, study: Study, rules: Rules) -> None:
    """Store the study's alert rules, and note the change in the history.

    Call it in a transaction that has locked the study.
    """
    before = _labelled(rules_of(study))
    AlertRules.objects.update_or_create(study=study, defaults={"rules": asdict(rules)})
    history.note(user, study, "changed", "the alert rules", before=before, after=_labelled(rules))


def _labelled(rules: Rules) -> dict[str, object]:
    """Return the rules' values by their labels in the form, for the history."""
    form = RulesForm()
    values = asdict(rules).items()
    return {str(form[name].label): "off" if value is None else value for name, value in values}
