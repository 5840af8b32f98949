import os

import numpy as np
import pandas as pd
import pytest

import pulsebench as pb
from analysis.estimators import registry
from pulsebench.cli import main
from tests.synthetic import pulses, write, write_record

pytestmark = pytest.mark.filterwarnings("ignore::pulsebench.AnalysisWarning")


@pytest.fixture
def folder(tmp_path):
    """Two beds, a patient with two records an hour apart, and a header with no samples."""
    folder = tmp_path / "records"
    mmhg = np.concatenate([pulses(96), pulses(96, systolic=140)])
    for name in ("bed1", "bed2", "lost"):
        write_record(folder, name, mmhg)
    (folder / "lost.dat").unlink()
    for hour in (10, 11):
        write_record(
            folder, f"p000020-2150-03-02-{hour}-00", mmhg, start=f"{hour}:00:00 02/03/2150"
        )
    rows = ["bed1,80,4", "bed1,180,5", "bed2,80,3", "bed2,180,6", "p000020,80,4", "p000020,3780,7"]
    write(folder / "co.csv", "\n".join(["patient,time_s,co", *rows]))
    write(folder / "patients.csv", "patient,age,sex\nbed1,60,F\nbed2,70,M\np000020,80,M\n")
    return folder


def test_a_batch_goes_past_a_bad_record_and_does_only_what_is_new(folder, tmp_path, capsys):
    out = tmp_path / "out"

    def batch(*flags):
        status = main(["batch", str(folder), "--out", str(out), "--jobs", "1", *flags])
        return status, *capsys.readouterr()

    status, said, warned = batch("--separate-boluses")

    assert status == 1
    assert "left out: lost.hea: lost.hea lists lost.dat" in warned
    assert "4 records analysed, and 0 already done" in said
    assert "1 file of the folder could not be used" in (out / "report.html").read_text()
    assert pd.read_csv(out / "failures.csv")["file"].tolist() == ["lost.hea"]
    pairs = pd.read_csv(out / "pairs.csv")
    assert pairs["time_s"].tolist() == [80, 180, 80, 180, 80, 3780]
    # Pulse pressure times heart rate: 40 and then 60 mmHg, at 75 a minute.
    assert pairs["windkessel"].tolist() == pytest.approx([3000, 4500] * 3, rel=1e-3)
    assert pairs["modelflow"].notna().all(), "age and sex come from the table"
    alone = pb.analyze(pb.read(folder / "bed1.hea", folder / "co.csv"), age=60, sex="F")
    assert pairs["modelflow"][:2].tolist() == pytest.approx(alone.pairs["modelflow"].tolist())

    assert "0 records analysed, and 4 already done" in batch("--separate-boluses")[1]
    write(folder / "co.csv", (folder / "co.csv").read_text().replace("bed2,180,6", "bed2,180,5"))
    (out / "patients/bed1/beats.csv").unlink()
    assert "2 records analysed, and 2 already done" in batch("--separate-boluses")[1]
    assert pd.read_csv(out / "pairs.csv")["reference"][3] == 5
    assert "4 records analysed" in batch("--quality-index", "adaptive")[1]


def test_other_processes_run_an_own_method_and_one_that_dies_costs_one_record(
    folder, tmp_path, monkeypatch
):
    monkeypatch.setattr(registry, "_guests", {})
    for path in [*folder.glob("p000020*"), folder / "lost.hea"]:
        path.unlink()
    write_record(folder, "bed3", pulses(96, systolic=170))

    @pb.beat_estimator
    def fragile(beats):
        if (beats.systolic > 160).any():
            os._exit(1)
        return beats.mean

    methods = [fragile, "herd"]
    comparison = pb.analyze_folder(
        folder, tmp_path / "out", methods=methods, jobs=2, separate_boluses=True
    )

    assert list(comparison.failed) == ["bed3.hea"]
    assert "died" in comparison.failed["bed3.hea"]
    assert set(comparison.agreement["method"]) == {"fragile", "herd", "constant"}
