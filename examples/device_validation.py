"""Validate a monitor against thermodilution, from a spreadsheet with a row for each pair.

python device_validation.py [YOUR_TABLE.xlsx]

Without a table, it writes a simulated one, which shows the layout.
"""

import sys

import numpy as np
import pandas as pd

import pulsebench as pb


def write_simulated_table(path: str, patients: int = 40, pairs: int = 6) -> str:
    """Write a study of a monitor that reads 0.2 L/min high, with an SD of 0.4 L/min."""
    random = np.random.default_rng(1)
    rows = patients * pairs
    level = np.repeat(random.uniform(3, 8, patients), pairs)
    thermodilution = level * random.lognormal(0, 0.2, rows)
    table = {
        "patient": np.repeat([f"sim{number}" for number in range(patients)], pairs),
        "time (min)": np.tile(60 * np.arange(pairs), patients),
        "reference": thermodilution.round(2),
        "monitor": (thermodilution + random.normal(0.2, 0.4, rows)).round(2),
        "simulated": 1,
    }
    pd.DataFrame(table).to_excel(path, index=False)
    return path


spreadsheet = sys.argv[1] if len(sys.argv) > 1 else write_simulated_table("simulated_study.xlsx")

# Decide what is acceptable before looking. A device is judged as it measured, with no calibration.
comparison = pb.evaluate(spreadsheet, device="monitor", acceptable_error=30)
print(comparison)

monitor = comparison.agreement.query("method == 'monitor' and shown == 1")
print(monitor[["n", "patients", "bias", "sd", "percentage_error"]].to_string(index=False))

comparison.plot("four_quadrant", method="monitor").write_html("four_quadrant.html")
comparison.save("results")
