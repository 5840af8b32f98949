"""Long time interval analysis of pulmonary artery pressure (Lu 2006, section 4.2)."""

from contextlib import suppress

import numpy as np

from analysis.core.arrays import BoolArray, FloatArray
from analysis.core.signal import LOWEST_HZ
from analysis.identification import screening
from analysis.identification.arx import Arx, Regression
from analysis.identification.diagnostics import choice_panel, fit_panel, response_panel
from analysis.identification.orders import knee
from analysis.identification.quantities import LEFT_ATRIAL_PRESSURE, ORDER, TIME_CONSTANT, lu_2006
from analysis.identification.series import (
    at_rate,
    high_passed,
    impulse_train,
    low_passed,
    samples_at,
    samples_within,
)
from analysis.identification.tail import NO_DECAY, Decay, fit_tail
from analysis.identification.template_matching import FEWEST_BEATS, TemplateMatch, match_template
from analysis.protocol.estimator import docstring_of
from analysis.protocol.window_estimator import (
    UNCALIBRATED_CO,
    UNSTABLE,
    Curve,
    Fit,
    NoValueError,
    Panel,
    Quantity,
    Samples,
    WindowEstimator,
    WindowSignals,
)
from analysis.waves.ecg import r_peaks_s
from analysis.waves.pulmonary import foot_delay_s, pulse_times_s

_FS = 90.0
_ORDERS = np.arange(15, 71)
_NEAR_THE_KNEE = 5
_BREATHING_HZ, _CHECK_HZ = 0.75, 1.05
_RINGING_S = 2.0  # how long the filter rings after a beat that is left out
_IRREGULAR = 0.2  # of the median period
_LEAST_FITTED = 0.4  # of the window
_MOST_SPREAD_MMHG, _MOST_SHIFT_MMHG = 8.0, 5.0
_WHIP_HZ = 15.0  # a swinging catheter spikes the pressure above this
# The impulse must precede the small wave that comes before ejection. But each lag by which it is
# earlier still is spent on the beat before, and that biases left atrial pressure.
_BEFORE_FOOT = 0.07  # of the median period
_FEWEST_MODELS = 3
_SHORTEST_S, _LUS_SHORTEST_S = 150, 300
_FAST_A_MINUTE = 105  # faster than this, the simulated error passes 3 mmHg
_MUCH_LARGER = 1.75  # of the typical pulse

_SHORT = "the longest clean stretch is under five minutes, so the values are less certain"
_FAST = "the heart is fast, so left atrial pressure may be 10 mmHg or more too high"
_BAD_ECG = "the ECG does not time the pulses, so they are timed from the pressure"


def _fit(window: WindowSignals) -> Fit:
    """Pulmonary artery pressure is left atrial pressure (LAP) plus a response to each beat, which
    decays with the time constant τ. An autoregressive model at 90 Hz gives both. It is fitted to
    the longest clean stretch of six minutes, which must last two and a half, where Lu asked for
    five. Beats are timed by their R waves, or without a usable ECG by their upstrokes, and unlike
    Lu's each impulse is moved to just before the pulse's foot. Of the orders within 5 of the
    error's knee whose models decay and put LAP between zero and the diastolic pressure, the one
    with the median LAP is used. Breathing moves this pressure as much as the beats do, so unlike
    Lu's the fit ignores what is slower than 0.75 Hz, and leaves out premature beats. A trend of 10
    mmHg or more, beats that hardly vary, or a LAP that depends on the order or on that filter gives
    no value. LAP is a mean over whole breaths, where a wedge pressure is read at the end of one.
    Diastolic pressure is given beside it as the control.
    """
    screening.refuse_slow(window.channels["pap"], lowest_hz=LOWEST_HZ)
    pap, beats, warnings = _timed(at_rate(window.channels["pap"], _FS), window.channels.get("ecg"))
    if len(pap.values) < _LUS_SHORTEST_S * _FS:
        warnings += (_SHORT,)
    clean = screening.screen_right_heart(pap, beats.onset_s, beats.end_s, beats.good)
    fitted = _regular_samples(pap, beats)
    mean = float(pap.values[clean].mean())
    diastolic = _diastolic(pap, beats)
    contractions = impulse_train(pap, beats.onset_s, np.ones(len(beats.onset_s)))
    beats_a_sample = 1 / (_FS * (beats.end_s - beats.onset_s)[beats.good].mean())
    if 60 * _FS * beats_a_sample > _FAST_A_MINUTE:
        warnings += (_FAST,)

    # The filter would ring with a spike for long after the beat that is left out.
    clipped = pap.values.clip(pap.values[clean].min(), pap.values[clean].max())

    def regression_above(cutoff_hz: float) -> Regression:
        y, x = (high_passed(pap._replace(values=v), cutoff_hz) for v in (clipped, contractions))
        return Regression(y, x, fitted, lags=int(_ORDERS[-1]))

    def lap_of(model: Arx) -> float:
        """Return left atrial pressure by equation 4.2, from the means that the filter took out."""
        return float(mean - model.gain * beats_a_sample)

    regression = regression_above(_BREATHING_HZ)
    errors = np.array([regression.errors(n // 2)[n - 1] for n in _ORDERS.tolist()])
    knee_order, lines = knee(_ORDERS, errors)
    near = _ORDERS[np.abs(_ORDERS - knee_order) <= _NEAR_THE_KNEE].tolist()
    models = {n: regression.model(n // 2, n) for n in near}
    laps = {n: lap_of(model) for n, model in models.items()}
    decays = _admissible(models, laps, diastolic)
    spread = np.ptp(np.percentile([laps[n] for n in decays], [25, 75]))
    if len(decays) < _FEWEST_MODELS or spread > _MOST_SPREAD_MMHG:
        raise NoValueError(f"{UNSTABLE}: left atrial pressure depends on its order")
    n = sorted(decays, key=laps.__getitem__)[len(decays) // 2]
    lap, decay = laps[n], decays[n]
    check = regression_above(_CHECK_HZ)
    laps_at_higher_cutoff = [lap_of(check.model(n // 2, n)) for n in decays]
    if not abs(np.median(laps_at_higher_cutoff) - lap) < _MOST_SHIFT_MMHG:
        raise NoValueError(f"{UNSTABLE}: breathing disturbs the pressure too much")

    def diagnostics() -> list[Panel]:
        note = f"The model is {lap:.1f} mmHg plus a response to each beat, without breathing."
        return [
            fit_panel(pap, lap + models[n].response(contractions), fitted, note),
            response_panel(decay, "Pressure above the left atrium's (mmHg)"),
            *_order_panels(errors, lines, laps, n),
        ]

    values = {"co": (mean - lap) / decay.tau_s, "tau_s": decay.tau_s, "lap": lap, "order": n}
    values["diastolic_pap"] = diastolic
    return Fit(values=values, diagnostics=diagnostics, warnings=warnings)


def _timed(pap: Samples, ecg: Samples | None) -> tuple[Samples, TemplateMatch, tuple[str, ...]]:
    """Return the longest clean stretch, its beats, and a warning if the ECG was of no use."""
    if ecg is None:
        return *_clean_stretch(pap, pulse_times_s(pap)), ()
    with suppress(NoValueError):
        return *_clean_stretch(pap, r_peaks_s(ecg)), ()
    return *_clean_stretch(pap, pulse_times_s(pap)), (_BAD_ECG,)


def _clean_stretch(pap: Samples, times_s: FloatArray) -> tuple[Samples, TemplateMatch]:
    """Return the longest clean stretch and its beats, or raise `NoValueError` if it is short."""
    if len(times_s) < FEWEST_BEATS:
        raise NoValueError(screening.NO_BEATS)
    times_s = times_s + foot_delay_s(pap, times_s) - _BEFORE_FOOT * np.median(np.diff(times_s))
    beats = match_template(pap, times_s)
    good = beats.good
    first_s, last_s = screening.longest_clean_stretch(beats.onset_s[good], beats.end_s[good])
    # If many pulses are much larger than the typical one, the typical one is wedged or damped.
    if last_s - first_s < _SHORTEST_S or np.percentile(beats.size, 90) > _MUCH_LARGER:
        raise NoValueError(screening.ARTEFACT)
    first, last = samples_at(pap, np.array([first_s, last_s]))
    stretch = Samples(pap.values[first : last + 1], pap.fs, float(pap.time_s[first]))
    beats = match_template(stretch, times_s[(first_s <= times_s) & (times_s <= last_s)])
    screening.refuse_artefact(stretch, beats.onset_s[beats.good], beats.end_s[beats.good])
    return stretch, beats


def _regular_samples(pap: Samples, beats: TemplateMatch) -> BoolArray:
    """Return a mask of the samples in good beats that come on time, or raise `NoValueError`.

    Every impulse is the same size, which is untrue of an early beat or one after a pause.
    """
    period_s = beats.end_s - beats.onset_s
    on_time = np.abs(np.r_[np.inf, period_s[:-1]] / np.median(period_s) - 1) < _IRREGULAR
    left_out = ~(beats.good & on_time)
    fitted = samples_within(pap, beats.onset_s, beats.end_s)
    fitted &= ~samples_within(pap, beats.onset_s[left_out], beats.end_s[left_out] + _RINGING_S)
    if fitted.mean() < _LEAST_FITTED:
        raise NoValueError("the rhythm is too irregular")
    return fitted


def _diastolic(pap: Samples, beats: TemplateMatch) -> float:
    """Return the mean of the lowest pressure before each good beat's peak."""
    smooth = low_passed(pap, _WHIP_HZ)
    pulses = np.split(smooth, samples_at(pap, np.r_[beats.onset_s, beats.end_s[-1]]))
    kept = (pulse for pulse, good in zip(pulses[1:-1], beats.good, strict=True) if good)
    return float(np.mean([pulse[: pulse.argmax() + 1].min() for pulse in kept]))


def _admissible(
    models: dict[int, Arx], laps: dict[int, float], diastolic: float
) -> dict[int, Decay]:
    """Return by order the decay of each model that could be true, or raise `NoValueError`."""
    plausible = [n for n in models if 0 < laps[n] < diastolic]
    if not plausible:
        raise NoValueError("left atrial pressure does not come out between zero and diastolic")
    decays = {}
    for n in plausible:
        with suppress(NoValueError):
            decays[n] = fit_tail(models[n], _FS)
    if not decays:
        raise NoValueError(NO_DECAY)
    return decays


def _order_panels(
    errors: FloatArray, lines: FloatArray, laps: dict[int, float], n: int
) -> list[Panel]:
    orders = _ORDERS.astype(np.float64)
    return [
        Panel(
            title="How many past values the model uses (its order)",
            x_title="Past values (lags) of the heartbeat signal",
            y_title="Mean square error (mmHg²)",
            curves=[
                Curve("Orders tried", orders, errors, as_points=True),
                Curve("Where the gain levels off", orders, lines),
            ],
            note=f"The model has {n // 2} past values of pressure and {n} of the heartbeat signal.",
        ),
        choice_panel(
            "Left atrial pressure from models of nearly the chosen size",
            "Past values (lags) of the heartbeat signal",
            "Left atrial pressure (mmHg)",
            Curve("Orders tried", np.array(list(laps), np.float64), np.array([*laps.values()])),
            list(laps).index(n),
            "The more these differ, the less the value can be trusted.",
        ),
    ]


ltia_pap = WindowEstimator(
    id="ltia_pap",
    evidence="simulation only",
    name="Long time interval, pulmonary artery",
    formula="(mean PAP − LAP) / τ",
    source=lu_2006("4.2"),
    colour="#009292",
    description=docstring_of(_fit),
    channels=("pap",),
    optional=("ecg",),
    fit=_fit,
    window_s=360,
    step_s=180,
    quantities=(
        UNCALIBRATED_CO,
        TIME_CONSTANT,
        LEFT_ATRIAL_PRESSURE,
        Quantity("diastolic_pap", "Diastolic pulmonary artery pressure", "mmHg", control_for="lap"),
        ORDER,
    ),
    checked_on="Simulation, where it is unreliable at 110 beats a minute and over, and one "
    "patient's three thermodilution values, which it followed worse than assuming no change. Its "
    "left atrial pressure has not been validated in patients.",
)
