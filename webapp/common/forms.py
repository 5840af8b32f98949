"""What forms share."""

from typing import Any

from django import forms

from analysis.core.errors import InputError


def valid(form: forms.BaseForm) -> dict[str, Any]:
    """The values of a form that is not shown again, such as the view in an address."""
    if not form.is_valid():
        name, problems = next(iter(form.errors.items()))
        raise InputError(
            f"{form[name].label}: {problems[0]}" if name in form.fields else str(problems[0])
        )
    return form.cleaned_data


class TextListField(forms.MultipleChoiceField):
    """Any number of values, checked by whoever knows what they may be."""

    def valid_value(self, value: str) -> bool:
        return "\0" not in value
