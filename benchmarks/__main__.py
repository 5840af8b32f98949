"""`python -m benchmarks [NAME ...]`. With no name, the main figures of speed and memory."""

import subprocess
import sys

SPEED = ("throughput", "memory", "zoom", "large_study", "load")
OTHERS = (
    *("speed", "kills", "accuracy", "coverage", "ranking", "designs", "fuzz"),
    *("quality", "sick_pulses", "tracking", "long_interval", "closed_loop"),
    *("pulmonary", "right_ventricle", "checksums", "vital_memory"),
)

if set(sys.argv[1:]) - {*SPEED, *OTHERS}:
    sys.exit(f"Choose from {', '.join(SPEED + OTHERS)}.")
for name in sys.argv[1:] or SPEED:
    print(f"\n# {name}", flush=True)
    # A child's peak memory counts its parent's, so no benchmark may inherit another's.
    subprocess.run(
        [sys.executable, "-c", f"from benchmarks.{name} import main; main()"], check=True
    )
