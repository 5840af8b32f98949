"""A kind of reference is one declaration, from which the reader, the pages and the API follow."""

import re

import pytest

from analysis.core.reference_kinds import (
    SECONDARY_KINDS,
    FromOutput,
    MethodQuantity,
    ReferenceKind,
)
from analysis.evaluation.reference_window import CONTEXT
from analysis.evaluation.secondary_references import methods_giving
from analysis.io.vocabulary import heading
from analysis.pipeline import Settings
from tests.synthetic import write
from webapp.records.models import OtherReference
from webapp.runs.scheduling import run_study

RESISTANCE = ReferenceKind(
    id="resistance",
    name="Resistance",
    unit="Wood units",
    plausible=(1, 100),
    headings="resistance",
    units={},
    compared_with=FromOutput(context="mean", formula=lambda co, mean: mean / co),
)
DECAY = ReferenceKind(
    id="decay",
    name="Decay time",
    unit="s",
    plausible=(0.1, 9),
    headings="decay",
    units={},
    compared_with=MethodQuantity(id="tau_s", name="Time constant", needs="an arterial pressure"),
)


@pytest.mark.parametrize("kind", SECONDARY_KINDS.values(), ids=SECONDARY_KINDS)
def test_each_declaration_is_whole(kind, client, db):
    schemas = client.get("/api/v1/openapi.json").json()["components"]["schemas"]

    assert kind.id in schemas["NewOtherReference"]["properties"]["kind"]["enum"]
    assert len(kind.id) <= OtherReference._meta.get_field("kind").max_length
    assert re.fullmatch(kind.headings, heading(kind.id).quantity), "pages advise this heading"
    if isinstance(kind.compared_with, FromOutput):
        assert kind.compared_with.context in CONTEXT
    else:
        assert methods_giving(kind.compared_with)


def scored_pairs(ada, kind, table_id, **query):
    lines = ada.text("other-table", ada.study.pk, kind.id, table_id, **query).splitlines()
    return [[float(cell) for cell in line.split(",")[2:]] for line in lines[1:]]


def test_a_kind_that_follows_from_output_is_compared_by_its_own_formula(ada, files, monkeypatch):
    monkeypatch.setitem(SECONDARY_KINDS, RESISTANCE.id, RESISTANCE)
    write(files / "co.csv", "time_s,co,resistance\n100,4,20\n800,5.5,15\n")
    ada.add(files)

    found = scored_pairs(ada, RESISTANCE, "pairs-resistance", method="windkessel")

    # Mean pressure goes from 98.9 to 107.7 mmHg, and Windkessel from 3,000 to 4,500.
    assert found == [[15, pytest.approx(20 * (107.7 / 98.9) / 1.5, rel=0.01)]]
    assert "Constant resistance (control)" in ada.text(
        "other-agreement", ada.study.pk, "resistance"
    )
    case_page = ada.text("case", ada.study.patients.get().pk)
    assert '<option value="resistance">Resistance (Wood units)' in case_page
    assert re.search("Wedge pressure, .* and resistance", case_page)


def test_a_kind_that_a_method_gives_is_compared_uncalibrated(ada, files, monkeypatch):
    monkeypatch.setitem(SECONDARY_KINDS, DECAY.id, DECAY)
    write(files / "co.csv", "time_s,co,decay\n100,4,2\n")
    run_study(ada.study, ["parlikar"], Settings())
    ada.add(files)

    found = scored_pairs(ada, DECAY, "pairs-parlikar")

    # With identical beats, Parlikar's time constant is Pm T / (2 (Pm - Pd)).
    assert found == [[2, pytest.approx(98.87 * 0.8 / (2 * 18.87), rel=0.01)]]
    traces = ada.chart(ada.study.patients.get(), methods="parlikar")["figure"]["data"]
    assert [trace["y"] for trace in traces if trace.get("name") == "Decay time"] == [[2]]
