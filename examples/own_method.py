"""Rank a method of your own against the published ones.

pulsebench simulate --out records --patients 6 --hours 1
python own_method.py records
"""

import sys
from pathlib import Path

import numpy as np

import pulsebench as pb


@pb.beat_estimator(name="Root of pulse pressure")
def root_pressure(beats: pb.Beats) -> np.ndarray:
    """Stroke volume in proportion to the square root of pulse pressure."""
    return np.sqrt(beats.pulse_pressure) * beats.heart_rate


results = []
for header in sorted(Path(sys.argv[1]).glob("*.hea")):
    record = pb.read(header, reference=header.with_name(f"{header.stem}_reference.csv"))
    results.append(pb.analyze(record, methods=[root_pressure]))

comparison = pb.evaluate(results)
print(comparison)

# Each method has a row for every calibration. The report leads with those that are "shown".
ranking = comparison.agreement.query("shown == 1").sort_values("rmse")
print(ranking[["method", "calibration", "n", "rmse"]].to_string(index=False))

comparison.plot("bland_altman", method=root_pressure).write_html("bland_altman.html")
comparison.save("results")
