import os
import shutil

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


def test_a_rerun_keeps_no_outdated_result(folder, tmp_path, capsys):
    out = tmp_path / "out"
    command = ["batch", str(folder), "--out", str(out), "--jobs", "1", "--methods", "windkessel"]
    main(command)
    samples = folder / "bed1.dat"
    before = samples.stat()
    write_record(tmp_path, "bed1", np.concatenate([pulses(96, systolic=140), pulses(96)]))
    samples.write_bytes((tmp_path / "bed1.dat").read_bytes())
    os.utime(samples, ns=(before.st_atime_ns, before.st_mtime_ns))  # as unpacking an archive does
    (folder / "bed2.dat").unlink()
    for path in folder.glob("p000020-2150-03-02-11-00.*"):
        path.unlink()
    capsys.readouterr()

    main(command)

    pairs = pd.read_csv(out / "pairs.csv")
    assert pairs["windkessel"][:2].tolist() == pytest.approx([4500, 3000], rel=1e-3)
    kept = {path.parent.name for path in out.glob("patients/**/pairs.csv")}
    assert kept == {"bed1", "p000020", "p000020-2150-03-02-11-00"}
    assert "no longer holds p000020-2150-03-02-11-00.hea" in capsys.readouterr().err


def test_earlier_results_inside_the_folder_are_not_read_as_input(folder):
    for name in ("first", "second"):
        comparison = pb.analyze_folder(folder, folder / name, methods="herd", jobs=1)

    assert list(comparison.failed) == ["lost.hea"]
    assert (folder / "first/pairs.csv").read_text() == (folder / "second/pairs.csv").read_text()


def test_a_patients_records_are_put_in_order_in_a_notebook_as_in_a_batch(folder):
    table = pd.DataFrame({"time_s": [80], "co": [4.0]})
    early = pb.analyze(pb.read(folder / "p000020-2150-03-02-10-00.hea", table))
    late = pb.analyze(pb.read(folder / "p000020-2150-03-02-11-00.hea", table.assign(co=7.0)))

    predictions = pb.evaluate([late, early]).predictions
    (row,) = predictions.query("method == 'constant' and calibration == 'previous'").itertuples()

    assert (row.time_s, row.reference, row.estimate) == (3680, 7, 4)
    with pytest.raises(pb.InputError, match="Give each record once"):
        pb.evaluate([early, early])


def test_an_own_method_named_by_its_id_is_run_again_after_it_changes(folder, tmp_path, monkeypatch):
    monkeypatch.setattr(registry, "_guests", {})
    for level in (100, 200):
        flat = pb.beat_estimator(id="flat")(lambda beats, level=level: np.full(len(beats), level))
        pb.analyze(pulses(10), 125, methods=flat)
        pb.analyze_folder(folder, tmp_path / "out", methods=["flat"], jobs=1)

    assert set(pd.read_csv(tmp_path / "out/pairs.csv")["flat"]) == {200}


def test_the_offset_moves_the_references_of_a_records_own_track(data, tmp_path):
    record = data / "awkward/vital-continuous-output/cco.vital"
    (tmp_path / "records").mkdir()
    shutil.copy(record, tmp_path / "records")

    pb.analyze_folder(tmp_path / "records", tmp_path / "out", methods="herd", jobs=1, offset=100)

    expected = pb.read(record).references["time_s"] + 100
    assert pd.read_csv(tmp_path / "out/pairs.csv")["time_s"].tolist() == pytest.approx(expected)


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
