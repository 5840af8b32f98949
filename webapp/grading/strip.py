"""A segment's pressure as an SVG strip. It knows nothing of beats, flags or the patient."""

import math

import numpy as np

from analysis.core.arrays import equal_spans
from analysis.grading.segments import SEGMENT_S
from webapp.grading.models import Segment
from webapp.grading.rounds import pressure_of

_MARGIN_S = 1.0  # shown faintly, because a beat at the edge is judged whole
_X_A_SECOND, _HEIGHT = 100, 340
_STEP_MMHG, _LEAST_STEPS = 20, 4


def strip_of(segment: Segment) -> dict[str, object]:
    """In the units of the template's view box."""
    record, start_s = segment.record, segment.start_s
    time_s, mmhg = pressure_of(record, start_s - _MARGIN_S, start_s + SEGMENT_S + _MARGIN_S)
    step = _STEP_MMHG * max(math.ceil(np.ptp(mmhg) / _STEP_MMHG / 10), 1)
    low, high = math.floor(mmhg.min() / step), math.ceil(mmhg.max() / step)
    spare = max(_LEAST_STEPS - (high - low), 0)
    low, high = low - spare // 2, high + spare - spare // 2
    x, y = (time_s - start_s) * _X_A_SECOND, _HEIGHT * (high - mmhg / step) / (high - low)
    unbroken = equal_spans(np.rint(time_s * (record.fs or 0)).astype(np.int64) - np.arange(len(x)))
    return {
        "lines": [" ".join(f"{x[i]:.1f},{y[i]:.1f}" for i in range(*span)) for span in unbroken],
        "pressures": [
            (n * step, round(_HEIGHT * (high - n) / (high - low))) for n in range(low, high + 1)
        ],
        "seconds": [(second, second * _X_A_SECOND) for second in range(int(SEGMENT_S) + 1)],
    }
