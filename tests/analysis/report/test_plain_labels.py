from dataclasses import asdict

from analysis.evaluation.calibration import CALIBRATIONS
from analysis.evaluation.cohort import Cohort, Comparison
from analysis.report.blocks import Column, Section, Table, section_from
from analysis.report.context import ReportContext
from analysis.report.render import blocks_html, table_csv
from analysis.report.sections import section
from tests.synthetic import cohort_rows, pairs_of

TABLE = Table(
    "errors",
    "Errors",
    [Column("Calibration", cell_labels={"first": "At the start"}), Column("n", "d", label="Pairs")],
    [["first", 7], ["another", None]],
)


def test_a_page_has_the_plain_words_and_its_csv_has_those_that_programs_match():
    stored = asdict(Section("ranking", "Ranking", [TABLE]))
    (table,) = section_from(stored).tables

    page = blocks_html([table])

    assert all(f">{words}<" in page for words in ("Pairs", "At the start", "another"))
    assert ">n<" not in page
    assert table_csv(table).decode("utf-8-sig").split() == ["Calibration,n", "first,7", "another,"]


def test_no_calibration_is_offered_under_a_papers_name():
    labels = [rule.label for rule in CALIBRATIONS.values()]

    assert not any(character.isdigit() for character in "".join(labels))
    assert [label for label in labels if "hindsight" in label] == [
        "Best fit, in hindsight",
        "Matched means, in hindsight",
    ]


def test_the_table_of_calibrations_keeps_the_csv_headings_of_release_0_2_0():
    context = ReportContext(
        cohort=Cohort(pairs_of(cohort_rows(2)), Comparison(calibrate_devices=True))
    )

    (table,) = (t for t in section(context, "ranking").tables if t.id == "calibrations")

    assert [column.heading.partition(", n = ")[0] for column in table.columns[1:6]] == [
        "All earlier measurements (thesis C2)",
        "Latest measurement",
        "First measurement (thesis C3, trial C2)",
        "Best fit, a lower bound (C1)",
        "Matched means (Lu 2006)",
    ]
