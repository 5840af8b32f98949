"""Overdamping and ringing, from how a beat's spectrum differs from the patient's usual one.

A catheter and its tubing act as a second-order system. When that system changes, the spectrum of
every beat is multiplied by its gain. So the last few beats are compared with the usual beat as it
would look through each of a grid of catheters, and the catheter that fits names the fault. The
inverses are in the grid too: a line that has been put right is learned anew, and not faulted.

A line that was never seen sound has nothing to be compared with. There, only a shape that sound
lines do not give is recognised.

A shape is the square root of a spectrum's amplitudes, scaled to unit length. That leaves out the
size of the beat, and gives the weak high frequencies a say without letting their noise decide.
"""

import numpy as np

from analysis.beats.abnormality import Flag
from analysis.beats.contour import FREQUENCIES_HZ
from analysis.core.arrays import (
    BoolArray,
    FloatArray,
    IntArray,
    extremes,
    highest_at,
    kernel,
    vector_kernel,
)

_OVERDAMPING, _RINGING = int(Flag.OVERDAMPING), int(Flag.RINGING)
_PUT_RIGHT, _MILD = -1, -2  # grid entries that are no fault: a repair, or a slight change

_TINY = 1e-12  # gives a shape even to a flat beat

_RECENT = 0.5  # weight of the newest beat
_MEMORY = 300  # beats in the usual shape
_FAULTY_MEMORY = 10_000  # so that a lasting change in the patient is accepted in the end
_LEARNING = 8  # beats, to learn a shape or to be sure that the line was put right

_LEAST_MISFIT = 0.005
_TIMES_USUAL = 2.5
_UNEXPLAINED = 0.4  # the most of the misfit that the best catheter may leave
_HOLD = 0.6  # of the limit: a fault once named lasts until the misfit is well under it
_STEADY = 0.2  # of the misfit: how far a beat may be from those just before. Noise is further
_DAMPED_GAIN = 0.6  # between 6 and 10 Hz
_NOISY_GAIN = 0.6

# Shapes that sound lines do not give.
_PULSE = 4  # the frequencies up to 5 Hz
_DETAIL = (5, 10)  # those from 7.5 to 12.5 Hz
_LEAST_DETAIL = 0.11  # of the pulse's highest amplitude
_LEAST_NOTCH = 0.005  # of the beat's height
_RESONANCES = np.exp(-((FREQUENCIES_HZ[:, None] / np.geomspace(5.5, 17, 16) - 1) ** 2) / 0.03)
"""One column a band, so that the processor can weigh several bands side by side."""
_MOST_RESONANT = 0.46  # of the power of the pressure's second derivative
_PROVEN = 20  # more sound beats than unsound ones: from then on, only a gross shape is faulted
_GROSS = 0.7

# Indices into the state, which is an array so that the kernel can update it in place.
_SEEN, _LEARNED, _USUAL_MISFIT, _NOTCH, _FAULT, _RIGHT_FOR, _SOUND = range(7)


def _catheters() -> tuple[FloatArray, IntArray]:
    """Return the square root of each catheter's gain, a column each, and the fault it means."""
    gains, faults = [], []
    for natural_hz in np.geomspace(2, 24, 25):
        for damping in (0.1, 0.2, 0.4, 0.7, 1.2, 2.0, 3.5):
            if damping <= 0.2 and natural_hz < 4.5:
                continue
            ratio = FREQUENCIES_HZ / natural_hz
            gain = 1 / np.hypot(1 - ratio**2, 2 * damping * ratio)
            damps = gain[(FREQUENCIES_HZ > 6) & (FREQUENCIES_HZ <= 10)].mean() < _DAMPED_GAIN
            if damping <= 0.2:
                fault = _RINGING
            elif damps:
                fault = _OVERDAMPING
            else:
                fault = _MILD
            inverse_fault = 0 if fault == _MILD else _PUT_RIGHT
            # The recorder's own noise, added after the catheter, can hide the loss above 10 Hz.
            noisy = np.where(FREQUENCIES_HZ > 10, np.maximum(gain, _NOISY_GAIN), gain)
            gains += [gain, noisy, 1 / gain, 1 / noisy]
            faults += [fault, fault, inverse_fault, inverse_fault]
    distinct = np.unique(gains, axis=0, return_index=True)[1]
    return np.sqrt(gains)[distinct].T.copy(), np.array(faults)[distinct]


_GAINS, _FAULTS = _catheters()


class CatheterFaultDetector:
    """Detects overdamping and ringing in one record. The usual shape is kept across a gap."""

    def __init__(self) -> None:
        self._shapes = np.zeros((5, len(FREQUENCIES_HZ)))  # recent, usual, and the last three
        self._state = np.zeros(7)

    def faults(self, spectrum: FloatArray, notch: FloatArray, skipped: BoolArray) -> IntArray:
        """Return each beat's overdamping or ringing, as bits of `Flag`.

        The beats `skipped` are neither judged nor learned from.

        `notch` is how far each beat rises again after its peak, as a share of its height.
        """
        return _follow(spectrum, notch, skipped, self._shapes, self._state)


@kernel
def _follow(
    spectrum: FloatArray,
    notch: FloatArray,
    skipped: BoolArray,
    shapes: FloatArray,
    state: FloatArray,
) -> IntArray:
    """Return each beat's fault, updating `shapes` and `state` in place."""
    found = np.zeros(len(spectrum), dtype=np.int64)
    recent, usual, last = shapes[0], shapes[1], shapes[2:]
    shape, room = np.empty(len(usual)), np.empty(len(usual))
    for k in range(len(found)):
        if skipped[k]:
            continue
        newest = last[int(state[_SEEN]) % 3]
        _shape_of(spectrum[k], newest)
        state[_SEEN] += 1
        state[_NOTCH] += max(_RECENT / 2, 1 / state[_SEEN]) * (notch[k] - state[_NOTCH])
        if state[_SEEN] < 3:
            continue
        _median_of_three(last, shape)  # so that one odd beat is not taken for a fault
        _move(recent, shape, _RECENT if state[_SEEN] > 3 else 1.0)

        fault = 0
        misfit = _misfit(recent, usual) if state[_LEARNED] else 0.0
        limit = max(_LEAST_MISFIT, _TIMES_USUAL * state[_USUAL_MISFIT])
        if state[_LEARNED] >= _LEARNING and misfit > limit * (_HOLD if state[_FAULT] else 1):
            fault = _best_fault(recent, usual, _UNEXPLAINED * misfit)
        steady = misfit <= limit or _misfit(newest, recent) < _STEADY * misfit
        state[_RIGHT_FOR] = (
            max(state[_RIGHT_FOR] + (1 if steady else -2), 0) if fault == _PUT_RIGHT else 0
        )
        if fault <= 0:
            proven = state[_SOUND] >= _PROVEN
            readiness = _GROSS if proven and fault != _MILD else 1.0
            fault = _unsound(recent, state[_NOTCH], readiness, room)
            state[_SOUND] = max(state[_SOUND] + (1 if proven or not fault else -2), 0)
        found[k] = state[_FAULT] = fault

        if fault:
            _move(usual, shape, 1 / _FAULTY_MEMORY)
        elif state[_RIGHT_FOR] >= _LEARNING:
            state[_LEARNED] = 0
        elif not state[_RIGHT_FOR] and (steady or state[_LEARNED] < _LEARNING):
            state[_LEARNED] = min(state[_LEARNED] + 1, _MEMORY)
            _move(usual, shape, 1 / state[_LEARNED])
            state[_USUAL_MISFIT] += (min(misfit, limit) - state[_USUAL_MISFIT]) / state[_LEARNED]
    return found


@vector_kernel
def _shape_of(amplitudes: FloatArray, shape: FloatArray) -> None:
    """Fill `shape` with the square root of the amplitudes, scaled to unit length."""
    total = _TINY
    for j in range(len(shape)):
        total += amplitudes[j] + _TINY
    for j in range(len(shape)):
        shape[j] = np.sqrt((amplitudes[j] + _TINY) / total)


@vector_kernel
def _median_of_three(rows: FloatArray, median: FloatArray) -> None:
    for j in range(len(median)):
        a, b, c = rows[0, j], rows[1, j], rows[2, j]
        median[j] = max(min(a, b), min(max(a, b), c))


@vector_kernel
def _move(mean: FloatArray, toward: FloatArray, weight: float) -> None:
    """Move a running mean toward new values by `weight`, in place."""
    for j in range(len(mean)):
        mean[j] += weight * (toward[j] - mean[j])


@vector_kernel
def _misfit(a: FloatArray, b: FloatArray) -> float:
    """Return the share of one shape that no multiple of the other explains."""
    ab = aa = bb = 0.0
    for j in range(len(a)):
        ab, aa, bb = ab + a[j] * b[j], aa + a[j] ** 2, bb + b[j] ** 2
    return 1 - ab**2 / (aa * bb)


@vector_kernel
def _best_fault(recent: FloatArray, usual: FloatArray, most: float) -> int:
    """Return the fault of the catheter that fits best, or 0 unless its misfit is under `most`.

    This is `_misfit` for all the catheters side by side, which the processor does much faster.
    """
    explained = np.empty(len(_FAULTS))
    for catheter in range(len(_FAULTS)):
        ab = bb = 0.0
        for j in range(len(_GAINS)):
            b = usual[j] * _GAINS[j, catheter]
            ab, bb = ab + recent[j] * b, bb + b**2
        explained[catheter] = ab**2 / bb
    aa = 0.0
    for j in range(len(recent)):
        aa += recent[j] ** 2
    if extremes(explained)[1] <= (1 - most) * aa:
        return 0
    return int(_FAULTS[highest_at(explained)])


@vector_kernel
def _unsound(shape: FloatArray, notch: float, readiness: float, power: FloatArray) -> int:
    """Return the fault of a shape that no sound line gives, or 0.

    Ringing is one narrow band that holds much of the curvature. Overdamping is a lack of both
    detail and a dicrotic wave. A `readiness` under 1 asks for a grosser shape. `power` is scratch
    space.
    """
    total = 0.0
    for j in range(len(shape)):
        power[j] = (FREQUENCIES_HZ[j] * shape[j] ** 2) ** 2
        total += power[j]
    strongest = 0.0
    for band in range(_RESONANCES.shape[1]):
        near = 0.0
        for j in range(len(_RESONANCES)):
            near += power[j] * _RESONANCES[j, band]
        strongest = max(strongest, near)
    if readiness * strongest > _MOST_RESONANT * total:
        return _RINGING
    if notch >= _LEAST_NOTCH:
        return 0
    detail = (shape[_DETAIL[0] : _DETAIL[1]].mean() / extremes(shape[:_PULSE])[1]) ** 2
    return _OVERDAMPING if detail < readiness * _LEAST_DETAIL else 0
