"""The exponential that a response ends in, once the reflected waves have died away."""

from dataclasses import dataclass

import numpy as np

from analysis.core.arrays import FloatArray
from analysis.identification.arx import Arx
from analysis.protocol.window_estimator import UNSTABLE, NoValueError

NO_DECAY = f"{UNSTABLE}: its response does not decay as an exponential"

_SPAN_S = (2, 4)  # after the peak
_LATEST_PEAK_S = 1
_WORST_MISFIT = 0.05  # root mean square, in the logarithm
_LONGEST_TAU_S = 10.0  # so slow a decay is drift, and no circulation's


@dataclass(frozen=True, kw_only=True, eq=False)
class Decay:
    """The response to one beat, and its tail: amplitude exp(-t / tau_s)."""

    time_s: FloatArray
    response: FloatArray
    amplitude: float
    tau_s: float
    fitted_s: tuple[float, float]
    """The part of the response that the tail describes."""


def fit_tail(model: Arx, fs: float) -> Decay:
    """Fit an exponential to the tail of the impulse response, or raise `NoValueError`.

    The fit is a least-squares line through the logarithm of the response (Lu 2006, equation 3.2).
    """
    if not model.stable:
        raise NoValueError(NO_DECAY)
    response = model.impulse_response(round((_LATEST_PEAK_S + _SPAN_S[1]) * fs))
    time_s = np.arange(len(response)) / fs
    span = response.argmax() + np.arange(round(_SPAN_S[0] * fs), round(_SPAN_S[1] * fs))
    if span[-1] >= len(response) or not (response[span] > 0).all():
        raise NoValueError(NO_DECAY)
    logarithm = np.log(response[span])
    slope, intercept = np.polyfit(time_s[span], logarithm, 1)
    if slope > -1 / _LONGEST_TAU_S or (logarithm - slope * time_s[span]).std() > _WORST_MISFIT:
        raise NoValueError(NO_DECAY)
    return Decay(
        time_s=time_s,
        response=response,
        amplitude=float(np.exp(intercept)),
        tau_s=float(-1 / slope),
        fitted_s=(time_s[span[0]], time_s[span[-1]]),
    )
