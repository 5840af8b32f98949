import numpy as np
import pytest

from tests.synthetic import pulses
from webapp.cases.channels import channel_notes, channel_waveform, channels_of, channels_pending
from webapp.stays.stay import stay_of

SECONDS = 300
SPIKES_S = np.arange(1, SECONDS, 0.8)


def write_bedside(folder, name="bed", start="10:00:00", cvp_unit="cmH2O"):
    """Five minutes. The ECG has 500 Hz and one-sample spikes, and the CVP lacks 100 to 130 s."""
    ecg = np.zeros(500 * SECONDS)
    ecg[np.rint(SPIKES_S * 500).astype(int)] = 0.75
    cvp = np.arange(125 * SECONDS) // 125 / 10  # a tenth of the whole seconds so far
    cvp[100 * 125 : 130 * 125] = -3276.8  # the mark for no value
    signals = {
        "CO2": ("mmHg", 10, np.full(125 * SECONDS, 38)),
        "CVP": (cvp_unit, 10, cvp),
        "ABP": ("mmHg", 100, np.resize(pulses(SECONDS), 125 * SECONDS)),
        "II": ("mV", 1000, ecg),
    }
    folder.mkdir(exist_ok=True)
    lines = [f"{name} 4 125 {125 * SECONDS} {start} 02/03/2150"]
    frames = []
    for label, (unit, gain, values) in signals.items():
        frames.append(np.rint(values * gain).astype("<i2").reshape(125 * SECONDS, -1))
        lines.append(f"{name}.dat 16x{frames[-1].shape[1]} {gain}/{unit} 16 0 0 0 0 {label}")
    (folder / f"{name}.hea").write_text("\n".join(lines) + "\n")
    np.hstack(frames).tofile(folder / f"{name}.dat")
    return folder


@pytest.fixture
def bedside(ada, tmp_path):
    ada.add(write_bedside(tmp_path / "bedside"))
    return ada.study.patients.get()


def read(patient, name, start_s, end_s):
    stay = stay_of(patient)
    (channel,) = (channel for channel in channels_of(stay) if channel.name == name)
    return channel_waveform(stay, channel, start_s, end_s)


def test_every_channel_is_read_in_its_own_unit_at_any_zoom(bedside):
    stay = stay_of(bedside)
    assert [(c.name, c.unit, c.kind) for c in channels_of(stay)] == [
        ("II", "mV", "ecg"),
        ("ABP", "mmHg", "arterial"),
        ("CVP", "cmH2O", "pressure"),
        ("CO2", "mmHg", "other"),
    ]
    assert (channel_notes(stay), channels_pending(stay)) == ([], False)
    assert read(bedside, "II", 10, 12).time_s == pytest.approx(10 + np.arange(1001) / 500)

    thinned = read(bedside, "II", 50.1, 170)
    assert len(thinned.time_s) <= 3002
    assert (np.diff(thinned.time_s) > 0).all()
    in_view = SPIKES_S[(SPIKES_S > 50.1) & (SPIKES_S < 170)]
    assert thinned.time_s[thinned.low == 0.75] == pytest.approx(in_view)

    whole = read(bedside, "II", 0, SECONDS)
    assert 600 <= len(whole.time_s) <= 900
    assert (set(whole.low), set(whole.high)) == ({0}, {0, 0.75})

    for start_s, end_s in [(95, 135), (20, 250.99)]:
        cvp = read(bedside, "CVP", start_s, end_s)
        (gap,) = np.flatnonzero(np.isnan(cvp.low))
        assert cvp.time_s[[gap - 1, gap + 1]] == pytest.approx([100, 130], abs=0.3)
        assert start_s <= cvp.time_s[0] < cvp.time_s[-1] <= end_s
        assert cvp.low[[0, -1]] == pytest.approx([start_s / 10, int(end_s) / 10])
    assert len(read(bedside, "CVP", 105, 120).time_s) == 0
