"""Template filters and tags, available on every page."""

from django import template

from analysis.beats.summary import is_no_fault
from analysis.core import clock, stay_clock, wording
from analysis.core.reference_kinds import SECONDARY_KINDS
from analysis.estimators import registry

register = template.Library()

register.filter("from_start", stay_clock.from_start)
register.filter("duration", clock.duration)
register.filter("on_clock", lambda time_s, own_clock: own_clock.text(time_s))
register.filter("counted", wording.counted)
register.filter("listed", wording.listed)
register.filter("is_no_fault", is_no_fault)
register.filter("method_name", registry.name_of)
register.filter("method_colour", registry.colour_of)


@register.filter
def in_words(value: object) -> str:
    """Return a value from a study's history as readable text."""
    if isinstance(value, dict):
        return ", ".join(f"{name} {in_words(part)}" for name, part in value.items())
    if isinstance(value, list):
        return ", ".join(map(in_words, value)) or "none"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:.12g}"
    return "(blank)" if value in (None, "") else str(value)


@register.filter
def named_values(values: dict[str, object]) -> list[tuple[str, object]]:
    """Return the dictionary's items as a list.

    In a template, `values.items` would find a user's attribute named "items".
    """
    return list(values.items())


@register.simple_tag
def secondary_kinds() -> dict[str, str]:
    """Return the id of the first kind of secondary reference, and a title that names them all."""
    first, *rest = SECONDARY_KINDS.values()
    title = wording.listed([first.name, *(kind.name.lower() for kind in rest)])
    return {"first_id": first.id, "title": title}
