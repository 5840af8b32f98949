"""The plots that show how an identified model led to its values."""

import numpy as np

from analysis.core.arrays import BoolArray, FloatArray, true_spans
from analysis.identification.tail import Decay
from analysis.protocol.window_estimator import Curve, Panel, Samples

_SHOWN_S = 12


def fit_panel(measured: Samples, modelled: FloatArray, clean: BoolArray, note: str) -> Panel:
    """Plot the measured and the modelled pressure at the end of the longest clean stretch.

    By then, the model's starting state no longer affects it.
    """
    first, stop = max(true_spans(clean), key=lambda span: span[1] - span[0])
    shown = slice(max(first, stop - round(_SHOWN_S * measured.fs)), stop)
    time_s = measured.time_s[shown]
    return Panel(
        title="The fit",
        x_title="Time (s)",
        y_title="Pressure (mmHg)",
        curves=[
            Curve("Measured", time_s, measured.values[shown]),
            Curve("Model", time_s, modelled[shown]),
        ],
        note=f"{note} {1 - clean.mean():.0%} of the window was left out of the fit.",
    )


def response_panel(decay: Decay, y_title: str, note: str = "") -> Panel:
    """Plot the response to one beat, with its exponential tail."""
    tail_s = np.linspace(*decay.fitted_s, 50)
    return Panel(
        title="The response to one beat, and its tail",
        x_title="Time after the beat (s)",
        y_title=y_title,
        curves=[
            Curve("Impulse response", decay.time_s, decay.response),
            Curve("Exponential tail", tail_s, decay.amplitude * np.exp(-tail_s / decay.tau_s)),
        ],
        note=note or f"The tail decays with a time constant of {decay.tau_s:.2f} s.",
    )


def choice_panel(
    title: str, x_title: str, y_title: str, tried: Curve, chosen: int, note: str
) -> Panel:
    """Plot every candidate that was tried, and mark the one at index `chosen`."""
    return Panel(
        title=title,
        x_title=x_title,
        y_title=y_title,
        curves=[tried, Curve("Chosen", tried.x[[chosen]], tried.y[[chosen]], as_points=True)],
        note=note,
    )
