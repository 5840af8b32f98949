"""Long time interval analysis of arterial pressure (Lu 2006, sections 3.2 and 3.3.3)."""

import numpy as np

from analysis.beats.table import Beats
from analysis.core.arrays import FloatArray
from analysis.identification import screening
from analysis.identification.arx import Regression
from analysis.identification.diagnostics import choice_panel, fit_panel, response_panel
from analysis.identification.orders import description_lengths
from analysis.identification.quantities import ORDER, TIME_CONSTANT, lu_2006
from analysis.identification.series import (
    at_rate,
    impulse_train,
    low_passed,
    samples_at,
    samples_within,
)
from analysis.identification.tail import fit_tail
from analysis.protocol.estimator import docstring_of
from analysis.protocol.window_estimator import (
    UNCALIBRATED_CO,
    Curve,
    Fit,
    NoValueError,
    Panel,
    Samples,
    WindowEstimator,
    WindowSignals,
)

_FS = 90.0
_PRESSURE_LAGS, _PRESSURE_LAGS_IF_SLOWER = 15, 10
_EJECTION_S = 1 / 3
_PULSE_HZ = 2.0
_LEAST_FITTED = 0.5  # of the window


def _fit(window: WindowSignals) -> Fit:
    """Mean pressure over the time constant τ of the response to one beat, once its reflected waves
    have died away. Each beat is an impulse as large as its pulse pressure below 2 Hz. An
    autoregressive model from these to six minutes of pressure at 90 Hz gives the response, and τ is
    fitted 2 to 4 s after its peak. The orders have the minimum description length. Lu allows 15
    lags of each signal. Here the impulses may have up to 30, within half a beat, because 15 do not
    span ejection. Flagged beats and their neighbours are left out. Artefact, a trend of 20 mmHg or
    more, beats that hardly vary, or a response that does not decay gives no value. Compliance is
    taken as constant, so the value reads high when pressure rises.
    """
    recorded, beats = window.channels["abp"], window.beats
    abp = at_rate(recorded, min(recorded.fs, _FS))
    good = beats[~beats.abnormal]
    screening.refuse_artefact(abp, good.onset_s, good.end_s)
    screening.refuse_trend(good.onset_s, good.mean, most_mmhg=screening.SYSTEMIC_TREND_MMHG)
    screening.refuse_regular(good.onset_s, good.mean, good.period_s)

    # The filter spreads a fault into the sizes of the beats on either side of it.
    clear_of_faults = np.convolve(beats.abnormal, np.ones(3), mode="same") == 0
    clean = samples_within(abp, beats.onset_s[clear_of_faults], beats.end_s[clear_of_faults])
    if clean.mean() < _LEAST_FITTED:
        raise NoValueError(screening.ARTEFACT)
    contractions = impulse_train(abp, beats.onset_s, _filtered_pulse_pressure(abp, beats))
    most_m = _PRESSURE_LAGS if abp.fs == _FS else _PRESSURE_LAGS_IF_SLOWER
    most_n = max(most_m, round(min(_EJECTION_S, float(np.median(good.period_s)) / 2) * abp.fs))
    regression = Regression(abp.values, contractions, clean, lags=most_n)
    lengths = description_lengths(regression, most_m)
    m, n = (int(index) + 1 for index in np.unravel_index(lengths.argmin(), lengths.shape))
    model = regression.model(m, n)
    decay = fit_tail(model, abp.fs)

    def diagnostics() -> list[Panel]:
        return [
            fit_panel(abp, model.response(contractions), clean, "The model sees only the beats."),
            response_panel(decay, "Response to a pulse of 1 mmHg (mmHg)"),
            choice_panel(
                "How many past values the model uses (its order)",
                "Past values (lags) of the heartbeat signal",
                "Misfit plus a penalty for size (description length)",
                Curve("Orders tried", np.arange(1.0, most_n + 1), lengths[m - 1]),
                n - 1,
                f"The model has {m} past values of pressure, and {n} of the heartbeat signal.",
            ),
        ]

    co = float(abp.values[clean].mean() / decay.tau_s)
    return Fit(values={"co": co, "tau_s": decay.tau_s, "order": n}, diagnostics=diagnostics)


def _filtered_pulse_pressure(abp: Samples, beats: Beats) -> FloatArray:
    smooth = low_passed(abp, _PULSE_HZ)
    onsets = samples_at(abp, beats.onset_s)
    return np.maximum.reduceat(smooth, onsets) - smooth[onsets]


ltia = WindowEstimator(
    id="ltia",
    name="Long time interval",
    formula="Pm / τ",
    source=lu_2006("3.2"),
    colour="#CC6677",
    description=docstring_of(_fit),
    fit=_fit,
    window_s=360,
    step_s=180,
    quantities=(UNCALIBRATED_CO, TIME_CONSTANT, ORDER),
    evidence="simulation only",
    checked_on="It was compared with the simulator's flow. It runs on patients' records, but has "
    "not been compared with their measured flow.",
)
