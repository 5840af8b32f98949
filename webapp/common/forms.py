"""Form validation and fields that several apps use."""

from typing import Any

from django import forms

from analysis.core.errors import InputError


def cleaned_or_raise(form: forms.BaseForm) -> dict[str, Any]:
    """Return the form's cleaned data, or raise `InputError` with its first problem.

    This is for a form that is not shown again, such as the analysis parameters in an address.
    """
    if not form.is_valid():
        name, *_ = form.errors
        problem = form.errors[name][0]
        raise InputError(f"{form[name].label}: {problem}" if name in form.fields else str(problem))
    return form.cleaned_data


class TextListField(forms.MultipleChoiceField):
    """A field that takes any number of texts. The caller checks that they are allowed."""

    def valid_value(self, value: str) -> bool:
        return "\0" not in value
