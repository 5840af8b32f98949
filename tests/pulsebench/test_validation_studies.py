"""`evaluate` on studies whose right conclusion is known, read as a script and as a person would."""

import csv
import json

import numpy as np
import pytest

from benchmarks import designs
from pulsebench.cli import main


class Evaluation:
    def __init__(self, out, printed):
        self.out, self.printed = out, printed
        self.headline = printed.splitlines()[0]

    def table(self, name):
        return list(csv.DictReader((self.out / name).read_text().splitlines()))

    def row(self, method="monitor", calibration=None):
        """Return a method's row of agreement.csv: by default, the one that is shown."""
        rows = (row for row in self.table("agreement.csv") if row["method"] == method)
        (row,) = (
            r
            for r in rows
            if (r["calibration"] == calibration if calibration else r["shown"] == "1")
        )
        return {name: _number_or_text(cell) for name, cell in row.items()}

    def trending(self, method="monitor"):
        (row,) = (row for row in self.table("trending.csv") if row["method"] == method)
        return {name: _number_or_text(cell) for name, cell in row.items()}


def _number_or_text(cell):
    try:
        return float(cell)
    except ValueError:
        return cell


@pytest.fixture
def evaluate(tmp_path, capsys):
    def run(study, *flags):
        table = designs.write_study(study, tmp_path / "pairs.csv") if callable(study) else study
        assert main(["evaluate", str(table), "--out", str(tmp_path / "out"), *flags]) == 0
        return Evaluation(tmp_path / "out", capsys.readouterr().out)

    return run


@pytest.fixture
def with_columns(tmp_path):
    """Write the good monitor's study, with columns made from each row's number and values."""

    def write(**columns):
        rows = designs.good_monitor(np.random.default_rng(4))
        with (tmp_path / "own.csv").open("w", newline="") as file:
            writer = csv.writer(file)
            writer.writerow(["patient", "time_s", "reference", *columns])
            for i, (*start, monitor) in enumerate(rows):
                writer.writerow([*start, *(make(i, monitor) for make in columns.values())])
        return tmp_path / "own.csv"

    return write


def test_a_monitor_that_reads_40_percent_high_fails(evaluate):
    found = evaluate(designs.reads_high)

    row = found.row()
    mean_reference = np.mean([float(r["reference"]) for r in found.table("../pairs.csv")])
    assert (row["calibration"], row["acceptance"], row["verdict"]) == ("none", "outside", "worse")
    assert row["bias"] == pytest.approx(0.4 * mean_reference, rel=0.05)
    assert "as measured (calibration: none), is outside" in found.headline
    assert found.row(calibration="previous")["bias"] == pytest.approx(0, abs=0.1)
    assert (row["ratio_loa_low"] * row["ratio_loa_high"]) ** 0.5 == pytest.approx(1.4, rel=0.02)
    assert "shift with the cardiac output" in found.printed
    assert "How well it follows changes" in (found.out / "report.html").read_text()


def test_bland_and_altmans_own_data_fail(evaluate, data):
    found = evaluate(data / "agreement/rv_ic.csv", "--co-column", "rv")

    row = found.row("ic")
    assert (row["n"], row["acceptance"]) == (60, "outside")
    assert row["percentage_error"] == pytest.approx(36.5, abs=0.05)
    assert row["loa_low_ci_low"] < row["loa_low"] < row["loa_low_ci_high"]


def test_a_good_monitor_beats_no_change_in_a_fluid_challenge(evaluate):
    found = evaluate(designs.fluid_challenge)

    assert found.row()["verdict"] == "better"
    assert found.row("constant")["rmse"] == pytest.approx(0.25 * 5, rel=0.1)
    assert "Nearly all were rises" in found.printed
    assert evaluate(designs.fluid_challenge, "--rank-by", "sd").row()["verdict"] != "better"


def test_a_reference_every_2_s_is_compared_in_epochs(evaluate):
    found = evaluate(designs.continuous_reference)

    assert (found.row()["n"], found.row()["verdict"]) == (10 * 60, "better")
    assert found.row("constant")["n"] == 10 * (60 - 15)
    assert (found.trending()["n_changes"], found.trending()["concordance"]) == (10 * 3, 100)
    assert "epochs of 60 s" in found.printed
    assert "at least 15 min apart" in found.printed


def test_the_epoch_and_the_interval_can_be_chosen(evaluate):
    found = evaluate(designs.continuous_reference, "--epoch", "300", "--change-interval", "20")

    assert (found.row()["n"], found.row("constant")["n"]) == (10 * 12, 10 * 8)
    assert found.trending()["n_changes"] == 10 * 2


def test_one_pair_a_patient_is_an_ordinary_bland_altman_study(evaluate):
    found = evaluate(designs.one_pair_each)

    row, pairs = found.row(), found.table("../pairs.csv")
    error = np.array([float(pair["monitor"]) - float(pair["reference"]) for pair in pairs])
    assert (row["n"], row["acceptance"]) == (51, "within")
    assert row["loa_high"] == pytest.approx(error.mean() + 1.96 * error.std(ddof=1))
    assert found.table("unused.csv") == []


CAUTIONS = {
    designs.drifting: "drifts within patients, by +0.19",
    designs.narrow_range: "A display stuck at its mean",
    designs.one_dominant_patient: 'Patient "P00" has 88% of the pairs',
    designs.lagging_reference: "The reference seems to lag monitor by about 8 min",
    designs.copies_first: "as if it had been calibrated on it",
    designs.copies_latest: "may only be copying",
}


@pytest.mark.parametrize("design", CAUTIONS, ids=lambda design: design.__name__)
def test_a_flawed_study_has_its_caution_right_under_the_verdict(evaluate, design):
    assert CAUTIONS[design] in evaluate(design).printed.splitlines()[1]


def test_a_sound_study_passes_with_none_of_those_cautions(evaluate):
    found = evaluate(designs.good_monitor)

    assert (found.row()["acceptance"], found.row()["verdict"]) == ("within", "better")
    assert found.printed.splitlines()[1].startswith("monitor is better than assuming no change.")
    assert "assumes a precision of 20%" in (found.out / "report.html").read_text()


def test_a_calibration_sets_all_and_one_that_sees_the_answers_passes_nothing(evaluate):
    found = evaluate(designs.reads_high, "--calibration", "best_fit")

    assert (found.row()["calibration"], found.row()["acceptance"]) == ("best_fit", "")
    assert "recalibrated against the reference" in found.printed
    assert "<td>within</td>" not in (found.out / "report.html").read_text()


def test_what_is_a_device_can_be_overruled_for_each_column(evaluate, with_columns):
    table = with_columns(
        near=lambda _, x: x,
        far=lambda i, x: 17 * x + i % 3,
        **{"low (L/min)": lambda i, x: x / 4 + i % 2 / 9},
    )

    usual = evaluate(table)
    led = [usual.row(method)["calibration"] for method in ("near", "far", "low (L/min)")]
    overruled = evaluate(table, "--device", "far", "--not-device", "near")

    assert led == ["none", "previous", "none"]
    assert [overruled.row(m)["calibration"] for m in ("near", "far")] == ["previous", "none"]


def test_a_sparse_device_is_scored_apart_and_a_patchy_one_is_named(evaluate, with_columns):
    def every(step, keep):
        return lambda i, x: round(x + i % 7 / 10, 2) if (i % step == 0) == keep else ""

    found = evaluate(with_columns(full=lambda _, x: x, rare=every(9, True)))
    assert (found.row("full")["n"], found.row("rare")["n"]) == (180, 20)
    assert "rare, as measured" in found.printed

    found = evaluate(with_columns(full=lambda _, x: x, patchy=every(9, False)))
    assert "the method with the most loses 20 pairs. patchy has the fewest" in found.printed
    assert "20 pairs left out" in found.row("full")["note"]


def test_a_formula_that_cannot_be_calibrated_does_not_hide_the_devices_pairs(evaluate, tmp_path):
    rows = [f"p{i},{4 + i / 10},{4.2 + i / 9},{15 + i % 4}" for i in range(20)]
    (tmp_path / "once.csv").write_text("\n".join(["patient,reference,monitor,liljestrand", *rows]))

    found = evaluate(tmp_path / "once.csv")

    assert "Of 20 reference values from 20 patients, all were scored." in found.printed
    assert "too few patients have an earlier pair: Liljestrand" in found.printed


def test_the_criteria_decide_the_verdict_and_are_recorded(evaluate):
    strict = evaluate(designs.good_monitor, "--acceptable-limit", "0.3", "--exclusion-zone", "0")

    recorded = json.loads((strict.out / "run.json").read_text())["parameters"]["criteria"]
    assert strict.row()["acceptance"] == "outside"
    assert strict.trending()["n"] == strict.trending()["n_changes"]
    assert (recorded["limit"], recorded["zone_percent"]) == (0.3, 0)


def test_stroke_volume_is_reported_in_its_own_unit_with_the_precision_of_its_boluses(
    evaluate, tmp_path
):
    rows = [
        f"{i},{0.9 * sv},{sv},{1.1 * sv},{sv + i % 5}" for i, sv in enumerate(range(50, 110, 2))
    ]
    (tmp_path / "sv.csv").write_text(
        "\n".join(["id,SV_TD 1 (mL),SV_TD 2 (mL),SV_TD 3 (mL),echo (mL)", *rows])
    )

    found = evaluate(tmp_path / "sv.csv")

    (precision,) = found.table("reference.csv")
    assert "bias +2.00 mL" in found.headline
    assert "L/min" not in (found.out / "report.html").read_text()
    assert float(precision["precision_percent"]) == pytest.approx(2 * 10 / np.sqrt(3))


def test_differences_that_spread_get_limits_as_ratios(evaluate):
    def proportional(rng):
        for patient in range(200):
            true = rng.uniform(2, 12)
            yield f"P{patient}", 0, round(true, 2), round(true * rng.lognormal(0, 0.15), 2)

    found = evaluate(proportional)

    ratios = found.row()["ratio_loa_low"], found.row()["ratio_loa_high"]
    assert "spread with the cardiac output" in found.printed
    assert ratios == pytest.approx(np.exp([-1.96 * 0.15, 1.96 * 0.15]), rel=0.05)
