"""A segment's pressure as an SVG strip. It knows nothing of beats, flags or the patient."""

import math

import numpy as np

from analysis.core.arrays import equal_spans
from analysis.grading.segments import SEGMENT_S
from webapp.grading.models import Segment
from webapp.grading.rounds import pressure_of

_MARGIN_S = 1.0  # shown faintly, because a beat at the edge is judged whole
_X_A_SECOND = 100
_HEIGHT = 340
_STEP_MMHG = 20
_LEAST_STEPS = 4


def strip_of(segment: Segment) -> dict[str, object]:
    """Return a segment's pressure lines and axis ticks, in the units of the SVG's `viewBox`."""
    record = segment.record
    start_s = segment.start_s
    time_s, mmhg = pressure_of(record, start_s - _MARGIN_S, start_s + SEGMENT_S + _MARGIN_S)
    step = _STEP_MMHG * max(math.ceil(np.ptp(mmhg) / _STEP_MMHG / 10), 1)
    # The lowest and the highest grid line, counted in steps.
    low, high = math.floor(mmhg.min() / step), math.ceil(mmhg.max() / step)
    spare = max(_LEAST_STEPS - (high - low), 0)
    low, high = low - spare // 2, high + spare - spare // 2
    x = (time_s - start_s) * _X_A_SECOND
    y = _HEIGHT * (high - mmhg / step) / (high - low)
    index = np.rint(time_s * (record.fs or 0)).astype(np.int64)
    unbroken = equal_spans(index - np.arange(len(index)))  # the difference is constant between gaps
    return {
        "lines": [" ".join(f"{x[i]:.1f},{y[i]:.1f}" for i in range(*span)) for span in unbroken],
        "pressures": [
            (n * step, round(_HEIGHT * (high - n) / (high - low))) for n in range(low, high + 1)
        ],
        "seconds": [(second, second * _X_A_SECOND) for second in range(int(SEGMENT_S) + 1)],
    }
