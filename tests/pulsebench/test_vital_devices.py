"""A monitor's own track is judged as it measured."""

import csv

import pytest

from tests.synthetic import pulses
from tests.vital_files import monitored


def test_analyze_gives_a_device_its_uncalibrated_bias(cli, tmp_path):
    boluses = [(100, 4.0), (400, 5.0), (700, 6.0)]
    # It reads three times too high, so its values alone would not pass for a device's.
    trend = [(t, 3 * (4.0 + t // 300)) for t in range(0, 720, 2)]
    shown = {"Vigilance/CO": ("L/min", boluses), "Vigileo/CO": ("L/min", trend)}
    out = tmp_path / "out"

    cli("analyze", monitored(tmp_path / "r.vital", pulses(720), shown), "--out", out)

    pairs, agreement = (
        list(csv.DictReader((out / name).read_text().splitlines()))
        for name in ("pairs.csv", "agreement.csv")
    )
    device = "Vigileo/CO (L/min)"
    assert [float(row[device]) for row in pairs] == [12, 15, 18]
    (row,) = (r for r in agreement if (r["method"], r["calibration"]) == (device, "none"))
    assert float(row["bias"]) == pytest.approx(10)
    assert "its heading gives L/min" in (out / "report.html").read_text()


def test_an_index_is_not_judged_as_an_output_when_its_pairs_are_evaluated(cli, tmp_path):
    boluses = [(100, 4.0), (400, 5.0), (700, 6.0)]
    index = [(t, (4.0 + t // 300) / 2) for t in range(0, 720, 2)]
    shown = {"Vigilance/CO": ("L/min", boluses), "Vigileo/CI": ("L/min/m2", index)}
    record = monitored(tmp_path / "r.vital", pulses(720), shown)

    cli("analyze", record, "--device", "Vigileo/CI", "--out", tmp_path / "one")
    cli("evaluate", tmp_path / "one/pairs.csv", "--out", tmp_path / "all")

    rows = csv.DictReader((tmp_path / "all/agreement.csv").read_text().splitlines())
    (row,) = (r for r in rows if r["method"].startswith("Vigileo") and r["shown"] == "1")
    assert row["calibration"] == "previous"
    assert float(row["bias"]) == pytest.approx(0, abs=1e-9)
