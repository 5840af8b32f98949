"""The Python API on files, against what the commands write."""

import argparse
import runpy
import sys
import warnings

import numpy as np
import pandas as pd
import pytest

import pulsebench as pb
from analysis.estimators import registry
from benchmarks.harness import ROOT
from pulsebench.api import keywords
from pulsebench.arguments import parser
from tests.synthetic import pulses, write, write_record

pytestmark = pytest.mark.filterwarnings("ignore::pulsebench.AnalysisWarning")

REFERENCES = "time_s,co\n70,4.8\n190,5.0\n310,4.7\n430,5.9\n560,4.9\n"  # made up


@pytest.fixture(autouse=True)
def no_guests_are_left(monkeypatch):
    monkeypatch.setattr(registry, "_guests", {})


@pytest.fixture
def bed(tmp_path):
    write_record(tmp_path, "bed", np.concatenate([pulses(300), pulses(300, systolic=140)]))
    write(tmp_path / "co.csv", REFERENCES)
    return tmp_path / "bed.hea"


def assert_same(frame, path):
    """The file keeps eight digits, and a blank stands for an empty text or for NaN."""
    written = pd.read_csv(path, dtype={"patient": str})
    assert list(frame.columns) == list(written.columns)
    for name, column in written.items():
        if pd.api.types.is_numeric_dtype(frame[name]):
            np.testing.assert_allclose(frame[name], column, rtol=1e-7, err_msg=name)
        else:
            texts = column.astype("string").fillna("")
            assert frame[name].fillna("").tolist() == texts.tolist(), name


def test_the_five_lines_give_the_commands_numbers(cli, data, tmp_path):
    header, table = data / "icu/1003.hea", write(tmp_path / "co.csv", REFERENCES)
    flags = ("--quality-index", "adaptive", "--age", 70, "--sex", "F", "--pairing", "trial")
    cli("analyze", header, "--reference", table, *flags, "--out", tmp_path / "one")
    cli("evaluate", tmp_path / "one/pairs.csv", "--calibration", "first", "--out", tmp_path / "all")

    record = pb.read(header, reference=table)
    result = pb.analyze(record, quality_index="adaptive", age=70, sex="F", pairing="trial")
    comparison = pb.evaluate([result], calibration="first")
    comparison.save(tmp_path / "saved")
    result.save(tmp_path / "saved-one")

    assert_same(result.beats.to_pandas(), tmp_path / "one/beats.csv")
    assert_same(result.pairs, tmp_path / "one/pairs.csv")
    assert_same(result.trend("herd"), tmp_path / "one/methods/herd.csv")
    for name in ("agreement", "predictions", "trending", "reference", "unused"):
        assert_same(getattr(comparison, name), tmp_path / f"all/{name}.csv")
    for ours, theirs in (("saved/agreement", "all/agreement"), ("saved-one/beats", "one/beats")):
        assert (tmp_path / f"{ours}.csv").read_bytes() == (tmp_path / f"{theirs}.csv").read_bytes()
    assert_same(
        pb.evaluate(result.pairs, calibration="first").agreement, tmp_path / "all/agreement.csv"
    )

    assert "Liljestrand" in [trace.name for trace in result.plot().data]
    assert "Bland-Altman plot: Herd" in comparison.plot("bland_altman", "herd").layout.title.text
    assert "ART as abp" in repr(record)
    assert "5 of 5 reference points usable" in result._repr_html_()
    assert "<table" in comparison._repr_html_()
    assert len(result.beats[~result.beats.abnormal].to_pandas()) == (~result.beats.abnormal).sum()


@pytest.mark.parametrize(
    ("command", "options", "named_apart"),
    [
        ("inspect", keywords.ReadOptions, "input reference patient"),
        ("evaluate", keywords.EvaluateOptions, "pairs out methods attributes"),
        ("batch", keywords.FolderOptions, "folder out methods"),
    ],
)
def test_every_flag_is_a_keyword(command, options, named_apart):
    out = [] if command == "inspect" else ["--out", "x"]
    flags = vars(parser(argparse.ArgumentParser).parse_args([command, "x", *out]))

    assert flags.keys() == {"module", *options.__annotations__, *named_apart.split()}


def test_a_question_names_its_keyword_and_a_warning_is_pythons(bed):
    table = pd.DataFrame({"time": [2, 5, 30], "co": [4.0, 5.0, 6.0]})

    with pytest.raises(pb.AmbiguityError, match="time_unit='min'") as question:
        pb.read(bed, reference=table)
    assert question.value.choice == "time_unit"

    record = pb.read(bed, reference=table, time_unit="min")
    with warnings.catch_warnings(record=True, action="always") as caught:
        pb.analyze(record, max_csai=40)
    assert {(w.category, w.filename) for w in caught} == {(pb.AnalysisWarning, __file__)}
    said = " ".join(str(warning.message) for warning in caught)
    assert "max_csai is a share" in said
    assert "--" not in said
    assert "1800 s" in said


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda bed: pb.read(bed, time_unit="weeks"), pb.InputError, "time_unit: invalid choice"),
        (lambda bed: pb.read("absent.hea"), pb.InputError, "does not exist"),
        (lambda bed: pb.analyze(pb.read(bed), unit="kPa"), TypeError, r"Give it to read\(\)"),
        (lambda bed: pb.analyze(pulses(10)), TypeError, "needs fs"),
        (lambda bed: pb.analyze(bed, methods=[len]), pb.InputError, "@beat_estimator"),
        (lambda bed: pb.evaluate([pb.analyze(bed)]), pb.InputError, "nothing to compare"),
        (lambda bed: pb.evaluate([pb.analyze(pulses(10), 125)]), TypeError, "has no references"),
    ],
)
def test_a_mistake_says_what_to_do(bed, call, error, words):
    with pytest.raises(error, match=words):
        call(bed)


def test_the_answer_that_a_question_about_channels_offers_works(tmp_path):
    path = tmp_path / "samples.csv"
    pd.DataFrame({"left": pulses(20), "right": pulses(20, systolic=140)}).to_csv(path, index=False)

    for ask in (pb.read, lambda _, fs: pb.analyze_folder(tmp_path, tmp_path / "out", fs=fs)):
        with pytest.raises(pb.AmbiguityError, match=r"channel=\{'abp': 'right'\}"):
            ask(path, fs=125)
    assert pb.read(path, fs=125, channel={"abp": "right"}).channels == {"abp": "right"}


def test_an_option_that_only_analyze_was_given_is_warned_of(bed):
    result = pb.analyze(pb.read(bed, bed.with_name("co.csv")), max_csai=0.1)

    for options, expected in (({}, True), ({"max_csai": 0.1}, False)):
        with warnings.catch_warnings(record=True, action="always") as caught:
            pb.evaluate(result, **options)
        assert any("max_csai=0.1" in str(warning.message) for warning in caught) == expected


def test_a_result_s_age_and_sex_can_be_filtered_on(bed):
    people = {"a": {"age": 50, "sex": "F"}, "b": {"age": 70.5, "sex": "M"}, "c": {}}
    results = [
        pb.analyze(pb.read(bed, bed.with_name("co.csv"), patient=label), methods=["herd"], **given)
        for label, given in people.items()
    ]

    def scored(**options):
        comparison = pb.evaluate(results, **options)
        assert not {"age", "sex"} & set(comparison.agreement["method"])
        return set(comparison.predictions["patient"])

    assert scored() == {"a", "b", "c"}
    assert scored(where="age>=65") == {"b"}
    assert scored(where="sex=F") == {"a"}
    corrected = pd.DataFrame({"patient": ["a", "c"], "age": [80, 90]})
    assert scored(where="age>=65", attributes=corrected) == {"a", "b", "c"}


def test_a_dataframe_is_read_as_it_looks(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    write(tmp_path / "ages.csv", "patient,age\n1,50\n2,70\n")
    table = pd.DataFrame(
        {"patient": [1.0, 1, 2, 2], "reference": [4, 5, 6, 5], "monitor": [4.1, 5.2, 6.3, 5.5]}
    ).astype({"monitor": "float32"})

    comparison = pb.evaluate(
        table.set_index("patient", drop=False),
        attributes="~/ages.csv",
        where="age>=65",
        separate_boluses=np.True_,
    )

    shown = comparison.agreement.query("shown == 1 and method == 'monitor'")
    assert shown["bias"].item() == pytest.approx(0.4, abs=1e-12)


def test_a_method_from_the_notebook_is_ranked_and_can_be_redefined(bed):
    def ranked(method):
        result = pb.analyze(pb.read(bed, bed.with_name("co.csv")), methods=[method])
        return pb.evaluate(result).agreement.query("shown == 1").set_index("method")["rmse"]

    @pb.beat_estimator
    def mine(beats):
        return 3 * beats.pulse_pressure * beats.heart_rate

    errors = ranked(mine)
    assert errors["mine"] == pytest.approx(errors["windkessel"])  # calibration removes the 3

    errors = ranked(pb.beat_estimator(id="mine")(lambda beats: beats.mean))
    assert errors["mine"] == pytest.approx(errors["map"])
    assert "mine" not in pb.analyze(bed).estimates
    with pytest.raises(pb.InputError, match="cannot have the id 'herd'"):
        ranked(pb.beat_estimator(id="herd")(lambda beats: beats.mean))
    with pytest.raises(pb.InputError, match="one value for each beat"):
        ranked(pb.beat_estimator(id="mine")(lambda beats: beats.mean.mean()))


def test_the_examples_run_on_simulated_data(cli, tmp_path, monkeypatch, capsys):
    def printed(example, *words):
        monkeypatch.setattr(sys, "argv", [example, *words])
        runpy.run_path(str(ROOT / "examples" / example))
        return capsys.readouterr().out

    monkeypatch.chdir(tmp_path)
    cli("simulate", "--out", "records", "--patients", 2, "--hours", 1)

    assert "root_pressure" in printed("own_method.py", "records")
    assert "Simulated data" in (tmp_path / "bland_altman.html").read_text()
    assert "is within the acceptance limits" in printed("device_validation.py")
    agreement = pd.read_csv(tmp_path / "results/agreement.csv").query("shown == 1")
    monitor = agreement.set_index("method").loc["monitor"]
    assert (monitor["bias"], monitor["sd"]) == pytest.approx((0.2, 0.4), abs=0.06)
