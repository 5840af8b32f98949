"""Two people editing one thing. The second is told, sees both versions and keeps what she typed."""

from collections.abc import Sequence
from typing import Any, NamedTuple, TypeVar

from django import forms
from django.db.models import Model
from django.shortcuts import get_object_or_404

from webapp.common.digests import digest_of

_Row = TypeVar("_Row", bound=Model)


class Difference(NamedTuple):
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
        """A digest for each field, so that those which an editor left alone can be told."""
        return ".".join(_mark(field, field.initial) for field in self)

    def full_clean(self) -> None:
        seen = self.data.get(self.add_prefix("version")) if self.is_bound else None
        if seen and seen != self.version:
            self.conflict = [
                Difference(str(f.label), _worded(f, f.initial), _worded(f, f.data))
                for f in self
                if _mark(f, f.initial) != _mark(f, f.data)
            ]
            self.data = self._merged(dict(zip(self.fields, str(seen).split("."), strict=False)))
        super().full_clean()
        if self.conflict:
            self.add_error(None, "Someone else changed this while you were editing it.")

    def _merged(self, seen: dict[str, str]) -> Any:
        """A field that was left alone takes its new value, so that saving again undoes nothing."""
        data = self.data.copy()  # type: ignore[attr-defined]
        for field in self:
            if _mark(field, field.data) == seen.get(field.name):
                texts = _texts(field, field.initial)
                if hasattr(data, "setlist"):
                    data.setlist(field.html_name, texts)
                else:
                    data[field.html_name] = next(iter(texts), "")
        return data


def locked(row: _Row) -> _Row:
    """The row as it is now. Other editors wait until this transaction ends."""
    rows = type(row)._default_manager.select_for_update(no_key=True)
    return get_object_or_404(rows, pk=row.pk)


def _texts(field: forms.BoundField, value: object) -> list[str]:
    """A value as a browser would send it back."""
    shown = field.field.prepare_value(value)
    parts = shown if isinstance(shown, list | tuple) else [shown]
    texts = (
        str(p).replace("\r\n", "\n").strip() for p in parts if p is not None and p is not False
    )
    return sorted(filter(None, texts))


def _mark(field: forms.BoundField, value: object) -> str:
    return digest_of(_texts(field, value))[:12]


def _worded(field: forms.BoundField, value: object) -> str:
    names = {str(key): str(name) for key, name in getattr(field.field, "choices", ())}
    return ", ".join(names.get(text, text) for text in _texts(field, value))
