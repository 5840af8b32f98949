"""Stroke volume from the pulse's travel time and its excess pressure (Kamoi 2017)."""

from dataclasses import dataclass, replace

import numpy as np

from analysis.beats.abnormality import Flag, Thresholds
from analysis.beats.stream import find_pulses
from analysis.beats.table import Beats
from analysis.core.arrays import FloatArray
from analysis.core.signal import Signal
from analysis.identification.screening import SYSTEMIC_TREND_MMHG, refuse_artefact, refuse_trend
from analysis.identification.series import at_rate, low_passed, samples_at
from analysis.protocol.estimator import Source, docstring_of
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
from analysis.waves.feet import Feet, delays_s, find_feet, steady_delay_s
from analysis.waves.reservoir import ReservoirModel

_FS = 125.0
_TRANSIT_S, _ARRIVAL_S = (0.015, 0.25), (0.04, 0.5)
_MOST_AMPLIFICATION = 2.5
# Stroke volume goes as the square of the transit time, so here an error of 4 ms is one of 30%.
_SHORTEST_FOR_VOLUME_S = 0.03

NO_DISTANCE = "no distance is given, so there is no pulse wave velocity"
FROM_ECG = (
    "the pulse is timed from the ECG. That arrival time includes the pre-ejection period, so the "
    "velocity is too low. In simulation, stroke volume was then no better than assuming no change"
)
TOO_CLOSE = "the sites are under 30 ms apart, which is too close to give a stroke volume"
NO_SEPARATION = "no plausible aorta fits the pulse, so there is no reservoir or excess pressure"


@dataclass(frozen=True, eq=False)
class _Site:
    """One arterial site's pressure, with its beats and their feet."""

    pressure: Samples
    beats: Beats
    """The beats that can be timed.

    Those flagged only for a small pulse are kept, since a healthy aorta's pulse may be that small.
    """
    feet: Feet


@dataclass(frozen=True, eq=False)
class _PulseTravel:
    """The pulse's timed travel to the site whose contour is read."""

    to: _Site
    travel_s: float
    values: dict[str, float]
    start: _Site | FloatArray
    """The nearer site, or the times of the R peaks."""


def _fit(window: WindowSignals) -> Fit:
    """Stroke volume is the area under the excess pressure over the aorta's impedance, which the
    water-hammer equation makes proportional to the pulse wave velocity. The pulse is timed between
    its feet at two arterial sites, found by intersecting tangents, and the contour of the later
    site is read. With one site it is timed from the ECG's R peak. That is an arrival time: it
    includes the pre-ejection period, and in simulation its stroke volume was no better than
    assuming no change. The velocity needs the distance, which is never assumed; stroke volume does
    not. Venous pressure is taken as 8 mmHg. For the peak reservoir and excess pressures, the
    aorta's length is identified in each window, as the longest at which 2.5% of the pulse is left
    as excess when systole ends. For stroke volume it must stay fixed, and is taken as the pulse's
    path. Kamoi's correction for the length of systole, a regression on four pigs, is left out,
    because it raised the error in both simulations. Artefact, a trend of 20 mmHg, an unsteady delay
    or a transit under 15 ms gives no value. One under 30 ms gives no stroke volume.
    """
    site = _site(window.channels["abp"], window.beats)
    refuse_trend(site.beats.onset_s, site.beats.mean, most_mmhg=SYSTEMIC_TREND_MMHG)
    warnings = []
    if "abp2" in window.channels:
        travel = _transit(site, window.channels["abp2"])
    else:
        travel = _arrival(site, window.channels["ecg"])
        warnings.append(FROM_ECG)

    grid = at_rate(travel.to.pressure, _FS)
    beats = travel.to.beats[~travel.to.beats.abnormal]
    refuse_artefact(grid, beats.onset_s, beats.end_s)
    first, stop = samples_at(grid, beats.onset_s), samples_at(grid, beats.end_s)
    contour = ReservoirModel(low_passed(grid, 25.0), _FS, first, stop)
    systole = contour.systole
    fixed = contour.separate(1 / travel.travel_s, systole)
    if not np.median(fixed.beta) > 0:
        raise NoValueError(f"{UNSTABLE}: the pressure does not decay")
    values = {"systole_s": systole / _FS, **travel.values}

    if travel.travel_s < _SHORTEST_FOR_VOLUME_S:
        warnings.append(TOO_CLOSE)
    else:
        # Equations 13 and 16, without the constant factor: aortic area over density and distance.
        values["sv"] = float(1000 * fixed.excess_area.mean() * travel.travel_s)
        values["co"] = values["sv"] * 60 / float(beats.period_s.mean()) / 1000
    if window.distance_m is None:
        warnings.append(NO_DISTANCE)
    else:
        values["pwv"] = window.distance_m / travel.travel_s
    alpha = contour.identify_alpha(systole)
    if alpha is None:
        shown = fixed
        warnings.append(NO_SEPARATION)
    else:
        shown = contour.separate(alpha, systole)
        values["reservoir"] = float(shown.peak_reservoir.mean())
        values["excess"] = float(shown.peak_excess.mean())

    def diagnostics() -> list[Panel]:
        span = slice(first[1], stop[3])
        time_s, mmhg, reservoir = grid.time_s[span], contour.mmhg[span], shown.reservoir[span]
        separation = Panel(
            title="Reservoir and excess pressure",
            x_title="Time (s)",
            y_title="Pressure (mmHg)",
            curves=[
                Curve("Measured", time_s, mmhg),
                Curve("Reservoir", time_s, reservoir),
                Curve("Excess", time_s, mmhg - reservoir),
            ],
            note=f"Systole lasts {1000 * systole / _FS:.0f} ms. The reservoir drains with a time "
            f"constant of {1 / np.median(shown.beta):.2f} s.",
        )
        return [_feet_panel(travel), separation]

    return Fit(values=values, diagnostics=diagnostics, warnings=tuple(warnings))


def _site(pressure: Samples, beats: Beats) -> _Site:
    """Find the feet of a site's usable beats, or raise `NoValueError` if it has too few."""
    good = beats[(beats.flags == 0) | (beats.flags == Flag.PULSE_PRESSURE)]
    refuse_artefact(pressure, good.onset_s, good.end_s)
    return _Site(pressure, good, find_feet(pressure, good))


def _transit(one: _Site, pressure: Samples) -> _PulseTravel:
    """Time the pulse between the site `one` and a second arterial pressure."""
    signal = Signal.from_array(pressure.values, pressure.fs)
    batches = find_pulses(signal, thresholds=Thresholds(), end_of_systole="sqrt")
    beats = Beats.join([batch.beats for batch in batches])
    try:
        other = _site(pressure, replace(beats, onset_s=beats.onset_s + pressure.start_s))
    except NoValueError as reason:
        raise NoValueError(f"at the second site, {reason}") from None
    smaller, larger = sorted(np.median(site.beats.pulse_pressure) for site in (one, other))
    if larger > _MOST_AMPLIFICATION * smaller:
        raise NoValueError("one site's pulse is far smaller than the other's, as in a damped line")
    delay_s = steady_delay_s(delays_s(one.feet.time_s, other.feet.time_s))
    near, far = (one, other) if delay_s > 0 else (other, one)
    transit_s = abs(delay_s)
    if transit_s < _TRANSIT_S[0]:
        raise NoValueError("the pulse reaches both sites at nearly the same time")
    if transit_s > _TRANSIT_S[1]:
        raise NoValueError("the delay between the two sites is too long for a pulse")
    troughs_s = transit_s - far.feet.trough_lead_s + near.feet.trough_lead_s
    values = {"transit_ms": 1000 * transit_s, "trough_transit_ms": 1000 * troughs_s}
    return _PulseTravel(far, transit_s, values, near)


def _arrival(site: _Site, ecg: Samples) -> _PulseTravel:
    """Time the pulse from the ECG's R peak to its foot at the site."""
    peaks_s = r_peaks_s(ecg)
    if len(peaks_s) < len(site.beats) / 2:
        raise NoValueError("the ECG has too few heartbeats")
    # Each foot goes with the last R peak that could have made it.
    near_s = _ARRIVAL_S[0] + float(np.median(site.beats.period_s)) / 2
    arrival_s = steady_delay_s(delays_s(peaks_s, site.feet.time_s, near_s=near_s))
    if arrival_s > _ARRIVAL_S[1]:
        raise NoValueError("the delay between the ECG and the pressure is too long for a pulse")
    return _PulseTravel(site, arrival_s, {"arrival_ms": 1000 * arrival_s}, peaks_s)


def _feet_panel(travel: _PulseTravel) -> Panel:
    """Plot the timing of the pulse whose own delay is nearest to the window's."""
    far, start = travel.to, travel.start
    starts_s = start.feet.time_s if isinstance(start, _Site) else start
    misses_s = np.abs(far.feet.time_s[:, None] - starts_s - travel.travel_s)
    pulse, origin = map(int, np.unravel_index(misses_s.argmin(), misses_s.shape))
    from_s, foot_s = starts_s[origin], far.feet.time_s[pulse]

    def drawn(site: _Site, name: str, number: int) -> list[Curve]:
        span = slice(*samples_at(site.pressure, np.array([from_s - 0.15, foot_s + 0.35])))
        return [
            Curve(name, site.pressure.time_s[span], site.pressure.values[span]),
            site.feet.tangents(number, f"{name}, tangents"),
        ]

    if isinstance(start, _Site):
        curves = drawn(start, "Nearer site", origin) + drawn(far, "Farther site", pulse)
        marks = Curve(
            "Feet",
            np.array([from_s, foot_s]),
            np.array([start.feet.mmhg[origin], far.feet.mmhg[pulse]]),
            as_points=True,
        )
        title, what = "The start (foot) of the pulse at each site", "The transit time"
    else:
        curves = drawn(far, "Pressure", pulse)
        level = np.full(2, far.feet.mmhg[pulse])
        marks = Curve("R peak and foot", np.array([from_s, foot_s]), level, as_points=True)
        title, what = (
            "The R peak and the start (foot) of the pulse",
            "The arrival time, with the pre-ejection period,",
        )
    return Panel(
        title=title,
        x_title="Time (s)",
        y_title="Pressure (mmHg)",
        curves=[*curves, marks],
        note=f"{what} is {1000 * travel.travel_s:.1f} ms over the window. This is the pulse "
        "nearest to that.",
    )


pwv_reservoir = WindowEstimator(
    id="pwv_reservoir",
    name="Pulse wave velocity and reservoir",
    formula="f ∫ Pex dt / PWV",
    source=Source(citation="Kamoi et al. 2017"),
    colour="#A50F15",
    description=docstring_of(_fit),
    fit=_fit,
    one_of=("abp2", "ecg"),
    parameters=("distance_m",),
    window_s=30,
    step_s=30,
    quantities=(
        UNCALIBRATED_CO,
        Quantity("sv", "Stroke volume, uncalibrated"),
        Quantity("pwv", "Pulse wave velocity", "m/s"),
        Quantity("transit_ms", "Transit time", "ms"),
        Quantity("arrival_ms", "Arrival time, with the pre-ejection period", "ms"),
        Quantity("reservoir", "Peak reservoir pressure", "mmHg"),
        Quantity("excess", "Peak excess pressure", "mmHg"),
        Quantity("trough_transit_ms", "Transit time between the minima", "ms", plotted=False),
        Quantity("systole_s", "Length of systole", "s", plotted=False),
    ),
    evidence="simulation only",
    checked_on="It was tried on the simulated closed loop, and on the pulse wave database's "
    "simulated adults. On the bench, whose sites are too close for it, it did not follow the flow.",
)
