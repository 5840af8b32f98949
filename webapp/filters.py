"""Template filters, available on every page."""

from django import template

from analysis import clock, wording
from analysis.estimators import registry

register = template.Library()

register.filter("elapsed", clock.elapsed)
register.filter("duration", clock.duration)
register.filter("counted", wording.counted)
register.filter("listed", wording.listed)
register.filter("method_name", registry.name_of)
register.filter("method_colour", registry.colour_of)
