import json
import os
import pty
import sqlite3
import subprocess
import sys

import numpy as np
import pytest

from analysis.estimators.registry import select
from benchmarks.accuracy import column, rows
from benchmarks.harness import COMMAND, clean_environment
from tests.synthetic import pulses, write, write_record

# The columns that scripts were promised. More may follow them.
PROMISED = {
    "beats.csv": "onset_s,period_s,systolic,diastolic,mean,pulse_pressure,heart_rate,abnormal,map,",
    "methods/herd.csv": "time_s,co",
    "pairs.csv": "patient,time_s,reference,csai,mean,pulse_pressure,heart_rate,map,",
    "agreement.csv": (
        "method,calibration,n,patients,bias,sd,loa_low,loa_high,p2_5,p97_5,percentage_error"
    ),
    "predictions.csv": "patient,time_s,method,calibration,reference,estimate,low,high",
}


@pytest.fixture
def record(tmp_path):
    write(tmp_path / "co.csv", "time_s,co\n70,4\n500,5\n9000,6\n")
    return write_record(tmp_path, "bed4", pulses(600))


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


def run(*arguments, **environment):
    command = [*COMMAND, *map(str, arguments)]
    return subprocess.run(
        command,
        capture_output=True,
        text=True,
        stdin=subprocess.DEVNULL,
        env=clean_environment(environment),
    )


def test_analyze_writes_the_promised_files(cli, record, out):
    status, printed = cli(
        "analyze", record, "--out", out, "--reference", record.with_name("co.csv")
    )

    assert status == 0
    for name, heading in PROMISED.items():
        assert (out / name).read_text().startswith(heading)
    assert column(out / "pairs.csv", "liljestrand") == pytest.approx([15, 15, np.nan], nan_ok=True)
    all_but_modelflow = len(select(None)) - 1
    assert len(rows(out / "agreement.csv")) == all_but_modelflow * 7
    assert "9000 s is not used: no beats" in printed
    described = json.loads((out / "run.json").read_text())
    assert set(described["checksums"]) == {"bed4.hea", "bed4.dat", "co.csv"}
    assert described["skipped"] == {"modelflow": "needs the patient's age and sex"}


def test_evaluate_reads_what_analyze_writes(cli, record, out):
    cli(
        "analyze",
        record,
        "--out",
        out,
        "--reference",
        record.with_name("co.csv"),
        "--age",
        60,
        "--sex",
        "F",
    )

    assert cli("evaluate", out / "pairs.csv", "--out", out / "again")[0] == 0

    assert (out / "again/agreement.csv").read_text() == (out / "agreement.csv").read_text()


def test_options_reach_the_analysis_and_an_earlier_runs_files_do_not_linger(cli, record, out):
    cli("analyze", record, "--out", out)

    cli(
        "analyze",
        record.with_suffix(""),
        "--out",
        out,
        "--methods",
        "herd",
        "--threshold",
        "min_pulse_pressure=45",
    )

    assert sorted(path.name for path in (out / "methods").iterdir()) == ["constant.csv", "herd.csv"]
    assert {row["flags"] for row in rows(out / "beats.csv")} == {"pulse_pressure"}


@pytest.mark.parametrize("level", [80.0, np.nan])
def test_a_record_with_no_pulse_exits_0_with_a_warning_and_empty_tables(cli, tmp_path, out, level):
    status, printed = cli(
        "analyze", write_record(tmp_path, "flat", np.full(9000, level)), "--out", out
    )

    assert (status, "no usable beats" in printed) == (0, True)
    assert [rows(out / name) for name in ("beats.csv", "pairs.csv", "methods/map.csv")] == [
        [],
        [],
        [],
    ]


def test_without_references_there_is_nothing_to_agree_with(cli, record, out):
    cli("analyze", record, "--out", out)

    assert rows(out / "agreement.csv") == rows(out / "predictions.csv") == []


def test_a_record_with_too_many_flags_for_a_trend_says_so_and_what_would_help(cli, tmp_path, out):
    deep_breaths = 1 + 0.9 * np.sin(2 * np.pi * np.arange(15_000) / 500)
    record = write_record(tmp_path, "deep", 80 + (pulses(120) - 80) * deep_breaths)

    status, said = cli("analyze", record, "--out", out)

    assert (status, "deep has no trend" in said, "adaptive" in said) == (0, True, True)
    assert "no trend" not in cli("analyze", record, "--out", out, "--quality-index", "adaptive")[1]


def test_noise_gives_no_usable_beats(cli, tmp_path, out):
    noise = np.random.default_rng(0).normal(90, 20, 30_000)

    assert (
        "no usable beats" in cli("analyze", write_record(tmp_path, "noise", noise), "--out", out)[1]
    )
    assert rows(out / "methods/map.csv") == []


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--methods", "magic"], "no method 'magic'"),
        (["--age", "200"], "Age must be"),
        (["--channel", "abp=PAP"], "Use --channel abp=NAME"),
        (["--channel", "leg=ABP"], "no channel role"),
        (["--threshold", "max_systolic=high"], "finite number"),
        (["--reference", "absent.csv"], "absent.csv does not exist"),
        (["--reference", "unclear.csv"], "--time-unit min (minutes from the start)"),
    ],
)
def test_bad_input_exits_2_with_the_way_out_and_writes_nothing(
    cli, record, out, monkeypatch, arguments, message
):
    monkeypatch.chdir(write(record.with_name("unclear.csv"), "Time,CO\n5,4").parent)

    status, printed = cli("analyze", record, "--out", out, *arguments)

    assert (status, out.exists()) == (2, False)
    assert message in printed


def test_an_input_is_never_overwritten(cli, record):
    reference = write(record.with_name("pairs.csv"), "time_s,co\n70,4")

    assert cli("analyze", record, "--out", record.parent, "--reference", reference)[0] == 2
    assert reference.read_text() == "time_s,co\n70,4"


def test_inspect_prints_channels_gaps_and_references(cli, tmp_path):
    mmhg = pulses(600)
    mmhg[125 * 60 : 125 * 90] = np.nan
    record = write_record(tmp_path, "r", [("II", mmhg), ("ART", mmhg)], start="10:00:00 02/03/2150")

    _, printed = cli(
        "inspect", record, "--reference", write(tmp_path / "co.csv", "Time,CO\n10:05,4.5")
    )

    for fact in (
        "abp (arterial pressure)",
        "125 Hz",
        "0:01:00 to 0:01:30",
        "Pressure  from",
        "0:05:00 (300 s)  4.5 L/min",
    ):
        assert fact in printed


def test_the_thesis_table_from_its_own_pairs(cli, data, out):
    cli("evaluate", data / "thesis/pairs.csv", "--out", out)

    found = {(row["method"], row["calibration"]): row for row in rows(out / "agreement.csv")}

    for method, expected in (
        ("liljestrand", (0.805, 0.953, 1.205)),
        ("constant", (0.829, 0.976, 1.338)),
    ):
        three = [found[method, rule] for rule in ("best_fit", "previous", "first")]
        assert [float(row["sd"]) for row in three] == pytest.approx(expected, abs=0.003)
        assert [(row["n"], row["patients"]) for row in three] == [
            ("1177", "117"),
            *[("1060", "117")] * 2,
        ]


def test_analysis_commands_need_neither_django_nor_a_data_folder(tmp_path):
    script = (
        "import sys; from pulsebench.cli import main;"
        "main(['simulate', '--out', 's', '--patients', '1', '--hours', '0.1']);"
        "main(['analyze', 's', '--reference', 's/sim001_reference.csv', '--out', 'a']);"
        "main(['evaluate', 'a/pairs.csv', '--out', 'e']);"
        "sys.exit('django' in sys.modules)"
    )

    subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, check=True, env=clean_environment()
    )

    assert json.loads((tmp_path / "a/run.json").read_text())["simulated"]
    assert "Simulated data</span>" in (tmp_path / "e/report.html").read_text()


def test_a_terminal_gets_a_progress_bar(record, out):
    ours, theirs = pty.openpty()
    environment = clean_environment({"TERM": "xterm"})

    with subprocess.Popen(
        [*COMMAND, "analyze", record, "--out", out], stderr=theirs, env=environment
    ):
        drawn = b""
        while b"100%" not in drawn and b"warning" not in drawn:
            drawn += os.read(ours, 4096)

    assert b"Analysing" in drawn
    assert b"100%" in drawn


def test_a_package_can_add_a_method_and_a_broken_one_harms_no_other(record, out, tmp_path):
    site = tmp_path / "site"
    write(site / "mine-1.0.dist-info/METADATA", "Name: mine\nVersion: 1.0\n")
    write(
        site / "mine-1.0.dist-info/entry_points.txt",
        "[pulsebench.estimators]\nmine = mine:peak\nbroken = absent:x\n",
    )
    write(
        site / "mine.py",
        "from pulsebench import Source, beat_estimator\n"
        "@beat_estimator(id='peak', name='Peak', formula='Ps f', "
        "source=Source(citation='Ours'), colour='#000')\n"
        "def peak(beats): return beats.systolic * beats.heart_rate\n",
    )

    done = run(
        "analyze",
        record,
        "--out",
        out,
        "--reference",
        record.with_name("co.csv"),
        PYTHONPATH=str(site),
    )

    assert column(out / "pairs.csv", "peak")[:2] == pytest.approx(120 * 75)
    assert "peak" in {row["method"] for row in rows(out / "agreement.csv")}
    assert "'broken' could not be loaded" in done.stderr


def test_import_shows_the_matches_first_then_stores_and_runs_what_is_whole(
    record, tmp_path, tmp_path_factory
):
    record.with_name("co.csv").rename(record.with_name("bed4_co.csv"))
    write(tmp_path / "bad.hea", "bad")
    elsewhere = tmp_path_factory.mktemp("elsewhere")
    attributes = write(elsewhere / "who.csv", "patient,age,sex\nbed4,70,F")
    arguments = [
        "import",
        tmp_path,
        "--attributes",
        attributes,
        "--study",
        "Mine",
        "--data",
        elsewhere / "data",
    ]

    def stored(query):
        with sqlite3.connect(elsewhere / "data/pulsebench.sqlite3") as database:
            return database.execute(query).fetchall()

    unconfirmed = run(*arguments)
    assert "bed4 (new): bed4.hea, 3 reference points, age 70, sex F" in unconfirmed.stdout
    assert (unconfirmed.returncode, stored("select * from studies_study")) == (2, [])

    done, again = run(*arguments, "--yes"), run(*arguments, "--yes")

    assert (done.returncode, "left out: bad.hea, line 1" in done.stderr) == (1, True)
    assert "already in the study" in again.stderr
    assert stored("select beat_count, skipped from runs_run") == [(749, "{}")]
    assert stored("select count(*) from records_referencepoint") == [(3,)]
