"""One onset a heartbeat: the slope sum's onsets, checked by their shape and against the ECG.

The ECG is believed only where it is quiet, and where the pulses have lately followed its complexes
at a steady delay. Even then it removes only a weak onset, and adds only one that the pressure
shows. So a bad lead cannot spoil a good pressure. Lengths are in samples at 125 Hz.
"""

import numpy as np

from analysis.beats.abnormality import Flag
from analysis.beats.complexes import ComplexStream
from analysis.beats.false_pulses import (
    SMALL_PULSE_MMHG,
    balloon_wave_end,
    hidden_onset,
    is_ripple,
    is_shaking,
    net_rise,
)
from analysis.core.arrays import FloatArray, IntArray, extremes, kernel
from analysis.core.signal import Chunk

LONGEST_BEAT = 1250
"""Onsets that are over 10 s apart enclose a flat line, and not a beat."""

_BALLOON_PUMP, _NO_PULSE = int(Flag.BALLOON_PUMP), int(Flag.NO_PULSE)
_RATE_MISMATCH = int(Flag.RATE_MISMATCH)
_LONG_AGO = -1e9
_FOLLOW = 0.1  # how far each beat moves a running share or size toward its own

_THREE_WAVES = 2500  # a pump is named at its third wave within 20 s, which finds one of 1:8
_PUMP_LASTS = 1250  # after its last wave
_WEAK, _FAINT = 0.4, 0.2  # of the usual net rise

_DELAYS = (3, 75)  # from a complex to its pulse
_ON_TIME, _NEAR = 8, 20  # off the usual delay: a full pulse's, and any pulse's
_IN_STEP = 0.7  # the share of full pulses that must be on time
# A good pressure is overruled only by a very quiet lead. Tall P and T waves count as noise too.
_NOISIEST, _NOISIEST_IF_SMALL = 0.15, 0.45
_ECG_GAP = 375
_ALONE = 43  # 340 ms: a complex any closer to another may be a pacing spike
_T_WAVE, _T_SIZE = 56, 0.7
_SMALLEST_COMPLEX = 0.5
_SHORTEST_BEAT = 35
_SMALLEST_RISE_MMHG, _SMALLEST_RISE = 1.5, 0.05
_SOME_MISSED, _MANY_MISSED = 0.08, 0.2  # the share of heartbeats that gave no pulse

# The state is an array, so that the kernel can update it in place.
_LAST, _USUAL_RISE, _HEIGHT, _RIPPLE = range(4)
_WAVE_END, _LAST_WAVE, _WAVE_BEFORE, _PUMP_UNTIL = range(4, 8)
_DELAY, _IN_TIME, _MISSED, _UNRELATED, _FOLLOWED = range(8, 13)


class HeartbeatCheck:
    """Checks the onsets of one gapless stretch, in order. No decision waits for a later onset."""

    def __init__(self, ecg: ComplexStream) -> None:
        self._ecg = ecg
        self._state = np.zeros(13)
        self._state[[_LAST, _WAVE_END, _LAST_WAVE, _WAVE_BEFORE, _PUMP_UNTIL, _DELAY]] = _LONG_AGO

    def review(self, held: Chunk, onsets: IntArray) -> tuple[IntArray, IntArray]:
        """Return the heartbeats' onsets, and the findings of the beat that ends at each.

        Onsets are counted from the record's start. `held` must reach back to the last heartbeat.
        """
        stop = held.start + len(held.mmhg)
        complexes = self._ecg.around(held.start - _ECG_GAP, stop + _ECG_GAP)
        return _review(held.mmhg, held.start, onsets, *complexes, self._state)


@kernel
def _review(
    mmhg: FloatArray,
    start: int,
    candidates: IntArray,
    at: IntArray,
    size: FloatArray,
    noise: FloatArray,
    state: FloatArray,
) -> tuple[IntArray, IntArray]:
    most = len(candidates) + len(mmhg) // _SHORTEST_BEAT + 1
    onsets, findings = np.empty(most, np.int64), np.zeros(most, np.int64)
    found = 0
    for onset in candidates:
        if onset < state[_WAVE_END] - _ON_TIME:
            continue
        native = start + hidden_onset(mmhg, onset - start)
        if state[_LAST] + _SHORTEST_BEAT <= native < onset:
            if onset - state[_LAST_WAVE] < _THREE_WAVES:
                onset = native
            else:  # one such wave may be movement, so it is only remembered
                state[_LAST_WAVE] = native
        rise = net_rise(mmhg, onset - start)
        noisiest = _NOISIEST if state[_HEIGHT] >= SMALL_PULSE_MMHG else _NOISIEST_IF_SMALL
        has_ecg = len(at) > 0 and _is_clear(at, noise, noisiest, onset)
        is_believed = has_ecg and state[_IN_TIME] > _IN_STEP
        if rise < _WEAK * state[_USUAL_RISE] and onset - state[_LAST] < _ECG_GAP:
            if is_believed:
                if _off_time(at, onset, state[_DELAY]) > _NEAR:
                    continue
            elif rise < _FAINT * state[_USUAL_RISE] and is_shaking(mmhg, onset - start):
                continue
        elif len(at):
            _follow_ecg(at, size, onset, has_ecg, state)

        missed = 0
        if is_believed and onset - state[_LAST] <= LONGEST_BEAT:
            delay = round(state[_DELAY])
            first = np.searchsorted(at, int(state[_LAST]) - delay + _NEAR)
            stop = np.searchsorted(at, onset - delay - _NEAR)
            for k in range(first, stop):
                if not (noise[k] < noisiest and _is_heartbeat(at, size, k, first, stop)):
                    continue
                weak = start + _weak_onset(mmhg, at[k] + delay - start, state[_HEIGHT])
                if state[_LAST] + _SHORTEST_BEAT <= weak <= onset - _SHORTEST_BEAT:
                    onsets[found], findings[found] = weak, _keep(mmhg, start, weak, missed, state)
                    found, missed = found + 1, 0
                else:
                    missed += 1
        onsets[found], findings[found] = onset, _keep(mmhg, start, onset, missed, state)
        found += 1
        usual = state[_USUAL_RISE]
        state[_USUAL_RISE] += (
            _FOLLOW * (min(rise, 2 * usual) - usual) if usual > 1 else rise - usual
        )
    return onsets[:found], findings[:found]


@kernel
def _keep(mmhg: FloatArray, start: int, onset: int, missed: int, state: FloatArray) -> int:
    """Take an onset for a heartbeat's, and return the findings of the beat that it ends."""
    last, findings = int(state[_LAST]), 0
    if last < state[_PUMP_UNTIL]:
        findings |= _BALLOON_PUMP

    for _ in range(missed):
        state[_MISSED] += _FOLLOW / 2 * (1 - state[_MISSED])
    state[_MISSED] -= _FOLLOW / 2 * state[_MISSED]
    # One dropped pulse among good ones is the patient's own, and its long beat is kept.
    is_telling = state[_MISSED] > _SOME_MISSED or state[_HEIGHT] < SMALL_PULSE_MMHG
    if state[_MISSED] > _MANY_MISSED or (missed and is_telling):
        findings |= _RATE_MISMATCH

    if onset - last <= LONGEST_BEAT:
        low, high = extremes(mmhg[last - start : onset - start + 1])
        is_small = high - low < SMALL_PULSE_MMHG
        ripples = is_small and is_ripple(mmhg, last - start, onset - start)
        state[_RIPPLE] += _FOLLOW * (ripples - state[_RIPPLE])
        state[_HEIGHT] += (_FOLLOW if state[_HEIGHT] else 1) * (high - low - state[_HEIGHT])
        is_ripple_alone = state[_RIPPLE] > 0.5 and state[_IN_TIME] <= _IN_STEP
        is_small_lately = is_small or state[_HEIGHT] < SMALL_PULSE_MMHG
        if is_small_lately and (is_ripple_alone or state[_UNRELATED] > 1 - _IN_STEP):
            findings |= _NO_PULSE

    wave_end = balloon_wave_end(mmhg, onset - start)
    if wave_end >= 0:
        if onset - state[_WAVE_BEFORE] < _THREE_WAVES:
            state[_PUMP_UNTIL], state[_WAVE_END] = onset + _PUMP_LASTS, start + wave_end
        state[_WAVE_BEFORE], state[_LAST_WAVE] = state[_LAST_WAVE], onset
    state[_LAST] = onset
    return findings


@kernel
def _follow_ecg(
    at: IntArray, size: FloatArray, onset: int, has_ecg: bool, state: FloatArray
) -> None:
    """Learn from a full pulse the delay after its complex, and whether the two keep in step."""
    is_on_time = _off_time(at, onset, state[_DELAY]) <= _ON_TIME
    state[_FOLLOWED] += 1
    weight = max(_FOLLOW, 1 / (state[_FOLLOWED] + 1))  # the first pulses teach it more
    state[_IN_TIME] += weight * (is_on_time - state[_IN_TIME])
    state[_UNRELATED] += _FOLLOW * ((has_ecg and not is_on_time) - state[_UNRELATED])
    first, stop = np.searchsorted(at, onset - _DELAYS[1]), np.searchsorted(at, onset - _DELAYS[0])
    if first < stop:
        # The last of the large complexes is the QRS, whatever spike or T wave is near.
        large = np.flatnonzero(size[first:stop] >= _T_SIZE * size[first:stop].max())
        before = first + large[-1]
        step = onset - at[before] - state[_DELAY]
        state[_DELAY] += step if state[_IN_TIME] < _FOLLOW else min(max(step / 4, -1.0), 1.0)


@kernel
def _off_time(at: IntArray, onset: int, delay: float) -> float:
    """Return how far an onset is from the nearest moment at which a pulse was due."""
    after = int(np.searchsorted(at, onset - round(delay)))
    nearest = np.inf
    for k in range(max(after - 1, 0), min(after + 1, len(at))):
        nearest = min(nearest, abs(onset - delay - at[k]))
    return nearest


@kernel
def _is_clear(at: IntArray, noise: FloatArray, noisiest: float, onset: int) -> bool:
    """Tell whether the ECG has a clear complex shortly before a moment, and shortly after it."""
    after = np.searchsorted(at, onset)
    if not 0 < after < len(at):
        return False
    return max(noise[after - 1], noise[after]) < noisiest and at[after] - at[after - 1] <= _ECG_GAP


@kernel
def _is_heartbeat(at: IntArray, size: FloatArray, k: int, first: int, stop: int) -> bool:
    """Tell whether complex `k`, one of those from `first` to `stop` with no pulse, is a heartbeat.

    A pacing spike or a T wave lies close to a complex that has a pulse, or to a larger one.
    """
    if not 0 < k < len(at) - 1 or size[k] < _SMALLEST_COMPLEX:
        return False
    since, until = at[k] - at[k - 1], at[k + 1] - at[k]
    if until < _ALONE and (k + 1 == stop or size[k + 1] > size[k]):
        return False
    if since < _ALONE and (k == first or size[k - 1] >= size[k]):
        return False
    return since >= _T_WAVE or size[k] >= _T_SIZE * size[k - 1]


@kernel
def _weak_onset(mmhg: FloatArray, due: int, height: float) -> int:
    """Return the foot of a small pulse near where one is due, or a moment long past if none."""
    first, stop = due - _ON_TIME, due + _NEAR
    if first < 1 or stop + 32 > len(mmhg):
        return int(_LONG_AGO)
    foot, best = 0, 0.0
    for i in range(first, stop):
        rise = extremes(mmhg[i : i + 24])[1] - mmhg[i]
        if rise > best:
            foot, best = i, rise
    is_pulse = best >= max(_SMALLEST_RISE_MMHG, _SMALLEST_RISE * height)
    return foot if is_pulse and first < foot < stop - 1 else int(_LONG_AGO)
