import subprocess
import sys

for name in sys.argv[1:] or ["accuracy", "coverage", "speed"]:
    print(f"\n# {name}", flush=True)
    # A child's peak memory counts its parent's, so no benchmark may inherit another's.
    subprocess.run(
        [sys.executable, "-c", f"from benchmarks.{name} import main; main()"], check=True
    )
