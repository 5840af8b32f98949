"""The results of a whole study that its pages and downloads keep."""

from dataclasses import replace
from typing import Any

from analysis.core.errors import InputError
from analysis.estimators.registry import CONTROL
from analysis.evaluation.cohort import Cohort
from analysis.evaluation.combination.model import Combination
from analysis.evaluation.conditions import attribute_names, quantity, quantity_titles
from analysis.evaluation.pairs import Pairs, has_values
from analysis.report.blocks import Chart, Section
from analysis.report.sections import section
from webapp.cohorts.exports import Exports
from webapp.cohorts.kept import Kept
from webapp.cohorts.layout import SUMMARY, device_figure, ranked_devices
from webapp.cohorts.parameters import AnalysisParameters
from webapp.cohorts.reading import StudyReading
from webapp.cohorts.report_context import report_context
from webapp.combinations.models import LEARN

_MOST_SUGGESTIONS = 100


@Kept
def section_page(
    reading: StudyReading, parameters: AnalysisParameters, section_id: str, is_provisional: bool
) -> tuple[Section, Chart | None, dict[str, Any]]:
    """Return a section of the report, the figure that leads it, and what its page's form offers."""
    report = replace(report_context(reading, parameters), pairs_still_arriving=is_provisional)
    cohort, pairs = report.cohort, report.cohort.all_pairs
    # The summary's figure is of one device, or else of all the methods at once.
    devices = ranked_devices(report) if section_id == SUMMARY else []
    device = parameters.method if parameters.method in devices else next(iter(devices), "")
    shown = section(report, section_id)
    combined = section_id == "combination" and cohort.with_combination.combined
    offered = {
        "has_pairs": bool(len(pairs)),
        "unit": report.unit,
        "is_continuous": bool(cohort.is_continuous.any()),
        "has_learned_weights": bool(combined and combined.learner),
        "drawable": devices if section_id == SUMMARY else list(report.methods),
        "drawn_method": device or report.method,
        "methods": [method for method in pairs.estimates if method != CONTROL],
        "columns": _column_choices(cohort),
        "filterable": _filterable(pairs),
        "known_values": _suggested_values(pairs),
    }
    return shown, device_figure(report, device) if device else None, offered


@Kept
def export_file(reading: StudyReading, parameters: AnalysisParameters, name: str) -> bytes:
    """Return the content of one of the files in `EXPORTS`."""
    return Exports(reading, parameters, reading.study.name).content(name)


@Kept
def learned_combination(reading: StudyReading, parameters: AnalysisParameters) -> Combination:
    """Return the cohort's combined estimator, or raise `InputError` if it gives none."""
    cohort = report_context(reading, replace(parameters, combination=LEARN)).cohort
    if not cohort.combined:
        raise InputError(f"There is no combined estimator: {cohort.why_not_combined}.")
    return cohort.combined.combination


def _column_choices(cohort: Cohort) -> list[dict[str, Any]]:
    """Return, for each of the user's own columns, the parameter that overrules its judgement."""
    choices = []
    for method, judged in cohort.judgements.items():
        makes_device = judged.is_device if judged.by_user else not judged.is_device
        parameter = "device" if makes_device else "not_device"
        choices.append({"method": method, "overruled_by": parameter, "is_set": judged.by_user})
    return choices


def _filterable(pairs: Pairs) -> list[tuple[str, str]]:
    """Return the id and the name of each attribute and quantity that a condition can test."""
    attributes = [(name, name) for name in attribute_names(pairs)]
    titles = quantity_titles(pairs)
    quantities = [(id, name) for id, name in titles.items() if has_values(quantity(pairs, id))]
    return attributes + quantities


def _suggested_values(pairs: Pairs) -> list[str]:
    """Return the attribute values that start with a letter, to suggest for a new condition."""
    values = {value for attributes in pairs.attributes.values() for value in attributes.values()}
    return sorted(value for value in values if value[0].isalpha())[:_MOST_SUGGESTIONS]
