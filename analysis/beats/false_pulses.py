"""Waves that are no heartbeat's pulse, told by their shape. Lengths are in samples at 125 Hz.

Each function reads the samples about one onset, and at most 1.5 s after it.
"""

import numpy as np

from analysis.core.arrays import FloatArray, extremes, kernel, lowest_at, sum_of

SMALL_PULSE_MMHG = 20.0

_SIDE = 16  # 128 ms, which is about one swing of a shaking line
_SYSTOLE = (18, 56)  # a balloon inflates when the valve closes, 0.15 to 0.45 s after the onset
_HIDDEN = 42  # the furthest that a pulse can lie before a wave that hides it
_SHORTEST_INFLATION, _LONGEST_INFLATION = 30, 100  # a ringing line's swings are shorter
_SLOPE, _EMPTYING = 8, 8
_STEEP_FALL, _SHEER_FALL = 0.3, 0.45  # of the upstroke's slope
_FULL_AUGMENTATION = 0.6  # of the pulse
_TURN = 0.08  # of the pulse: a swing this large is a turn, and not noise
_AUGMENTS, _LOWEST_PEAK = 0.3, 0.7  # of the pulse: the balloon's rise, and how high it ends
_HIGH_NOTCH, _DEFLATES = 0.25, 0.12  # of the pulse, above its foot
_FULL_FALL = 0.42  # a straight fall fills half of its box, and a diastolic decay about a third
_SMALLEST_ASSISTED_MMHG = 10.0
_SHAPE = 50  # 0.4 s


@kernel
def net_rise(mmhg: FloatArray, onset: int) -> float:
    """Return how much higher the pressure stays after an onset than before it.

    A shaking line rises as steeply as a pulse, but comes straight back.
    """
    before, after = mmhg[max(onset - _SIDE, 0) : onset + 1], mmhg[onset + 6 : onset + 6 + _SIDE]
    return sum_of(after) / len(after) - sum_of(before) / len(before) if len(after) else 0.0


@kernel
def is_shaking(mmhg: FloatArray, onset: int) -> bool:
    """Tell whether the pressure swings up three times or more in the half second about an onset."""
    around = mmhg[max(onset - 20, 0) : onset + 44]
    low, high = extremes(mmhg[onset : onset + 24])
    swing = max(0.25 * (high - low), 1.5)
    rises, at = 0, 0
    while at < len(around) - 1:
        at = _turn(around, at, -1.0, swing)
        if at < len(around) - 1:
            rises += 1
            at = _turn(around, at, 1.0, swing)
    return rises >= 3


@kernel
def balloon_wave_end(mmhg: FloatArray, onset: int) -> int:
    """Return where a balloon's wave on this beat ends, or -1 if the beat has none.

    The balloon fills at the notch, and lifts the pressure to about the systolic peak or over it.
    It empties before the next beat, and the pressure then drops straight to the foot or below. An
    early heartbeat is weaker, and is followed by a slow decay.
    """
    beat = mmhg[onset : onset + _SYSTOLE[1] + _LONGEST_INFLATION]
    foot = beat[0]
    pulse = extremes(beat[: _SYSTOLE[0] + 6])[1] - foot
    if pulse < _SMALLEST_ASSISTED_MMHG:
        return -1
    peak = _turn(beat, 0, 1.0, _TURN * pulse)
    pulse = beat[peak] - foot
    notch = _turn(beat, peak, -1.0, _TURN * pulse)
    if not _SYSTOLE[0] <= notch <= _SYSTOLE[1]:
        return -1
    top = _turn(beat, notch, 1.0, _TURN * pulse)
    if beat[top] - beat[notch] < _AUGMENTS * pulse or beat[top] < foot + _LOWEST_PEAK * pulse:
        return -1
    trough = _turn(beat, top, -1.0, 2 * _TURN * pulse)
    if not top < trough < len(beat) - 1 or beat[trough] > foot + _DEFLATES * pulse:
        return -1
    slopes = beat[_SLOPE : trough + 1] - beat[: trough + 1 - _SLOPE]
    steepest_rise, last_fall = extremes(slopes[:notch])[1], -extremes(slopes[-_EMPTYING:])[0]
    if trough - notch < _SHORTEST_INFLATION or last_fall < _STEEP_FALL * steepest_rise:
        return -1
    fall = beat[top : trough + 1]
    is_straight = fall.mean() - fall[-1] >= _FULL_FALL * (fall[0] - fall[-1])
    # A reflected wave can be as high, but it rises less from the notch and ends more gently.
    is_large = beat[top] - beat[notch] >= _FULL_AUGMENTATION * pulse
    is_forceful = is_large or last_fall >= _SHEER_FALL * steepest_rise
    is_assisted = is_straight and is_forceful and beat[notch] >= foot + _HIGH_NOTCH * pulse
    is_unloaded = beat[notch] > foot and beat[trough] < foot - _DEFLATES * pulse
    return onset + trough if is_assisted or is_unloaded else -1


@kernel
def hidden_onset(mmhg: FloatArray, onset: int) -> int:
    """Return the foot of the heart's own pulse if `onset` is that of a balloon's wave on it.

    The search for onsets prefers the larger of two close upstrokes, which is often the balloon's.
    Any other onset is returned as it is.
    """
    first, stop = max(onset - _HIDDEN, 0), onset - _SYSTOLE[0] + 1
    if stop <= first:
        return onset
    foot = first + lowest_at(mmhg[first:stop])
    if extremes(mmhg[foot:onset])[1] - mmhg[foot] < _SMALLEST_ASSISTED_MMHG:
        return onset
    return foot if balloon_wave_end(mmhg, foot) > onset + _SIDE else onset


@kernel
def is_ripple(mmhg: FloatArray, before: int, onset: int) -> bool:
    """Tell whether a beat falls faster than it rises, or the next, at `onset`, is unlike it."""
    own, last = mmhg[onset : onset + _SHAPE], mmhg[before : before + _SHAPE]
    whole = mmhg[before : onset + 1]
    if len(own) < _SHAPE:
        return False
    fall, rise = extremes(whole[8:] - whole[:-8])
    if -fall > 1.3 * rise:
        return True
    a, b = own[6:] - own[:-6], last[6:] - last[:-6]
    a, b = a - a.mean(), b - b.mean()
    return np.sum(a * b) < 0.7 * np.sqrt(np.sum(a * a) * np.sum(b * b))


@kernel
def _turn(values: FloatArray, start: int, way: float, swing: float) -> int:
    """Return the next peak, or trough if `way` is -1, that a `swing` follows; or else the end."""
    rest = values[start:]  # counting from zero spares Numba's check for a negative index
    best, furthest = 0, -np.inf
    for i in range(len(rest)):
        value = way * rest[i]
        if value > furthest:
            best, furthest = i, value
        elif furthest - value >= swing:
            return start + best
    return len(values) - 1
