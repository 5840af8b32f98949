"""Two people editing one thing. The second is told, sees both versions and keeps what she typed."""

from collections.abc import Sequence
from typing import Any, NamedTuple, TypeVar

from django import forms
from django.db.models import Model
from django.shortcuts import get_object_or_404

from webapp.common.digests import digest_of

_Row = TypeVar("_Row", bound=Model)


class Difference(NamedTuple):
    """A field whose saved value, `theirs`, differs from the one just submitted, `yours`."""

    label: str
    theirs: str
    yours: str


class Versioned(forms.BaseForm):
    """A form that is invalid if its initial values have changed since it was shown.

    Its template includes "studies/conflict.html". A request with no version is saved as it is.
    """

    conflict: Sequence[Difference] = ()

    @property
    def version(self) -> str:
        """Return the digests of the fields' initial values, joined by dots.

        With one for each field, the fields that an editor left alone can be told from the rest.
        """
        return ".".join(_short_digest(field, field.initial) for field in self)

    def full_clean(self) -> None:
        """Validate the form, and add an error if someone else has saved different values."""
        seen = self.data.get(self.add_prefix("version")) if self.is_bound else None
        if seen and seen != self.version:
            self.conflict = [
                Difference(
                    str(field.label),
                    _display_text(field, field.initial),
                    _display_text(field, field.data),
                )
                for field in self
                if _short_digest(field, field.initial) != _short_digest(field, field.data)
            ]
            seen_digests = dict(zip(self.fields, str(seen).split("."), strict=False))
            self.data = self._merged_data(seen_digests)
        super().full_clean()
        if self.conflict:
            self.add_error(None, "Someone else changed this while you were editing it.")

    def _merged_data(self, seen: dict[str, str]) -> Any:
        """Return the submitted data, with the saved value in each field that was left alone.

        Saving again then undoes nothing that the other editor did.
        """
        data = self.data.copy()  # type: ignore[attr-defined]
        for field in self:
            if _short_digest(field, field.data) == seen.get(field.name):
                texts = _submitted_texts(field, field.initial)
                if hasattr(data, "setlist"):
                    data.setlist(field.html_name, texts)
                else:
                    data[field.html_name] = texts[0] if texts else ""
        return data


def lock_row(row: _Row) -> _Row:
    """Lock the row and return a fresh copy of it, or raise Http404 if it has gone.

    Other editors wait until this transaction ends.
    """
    rows = type(row)._default_manager.select_for_update(no_key=True)
    return get_object_or_404(rows, pk=row.pk)


def _submitted_texts(field: forms.BoundField, value: object) -> list[str]:
    """Return a value as the texts that a browser would send back for it, sorted."""
    shown = field.field.prepare_value(value)
    parts = shown if isinstance(shown, list | tuple) else [shown]
    texts = (
        str(p).replace("\r\n", "\n").strip() for p in parts if p is not None and p is not False
    )
    return sorted(text for text in texts if text)


def _short_digest(field: forms.BoundField, value: object) -> str:
    return digest_of(_submitted_texts(field, value))[:12]


def _display_text(field: forms.BoundField, value: object) -> str:
    names = {str(key): str(name) for key, name in getattr(field.field, "choices", ())}
    return ", ".join(names.get(text, text) for text in _submitted_texts(field, value))
