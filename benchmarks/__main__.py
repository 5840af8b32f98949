import importlib
import sys

for name in sys.argv[1:] or ["accuracy", "coverage", "speed"]:
    print(f"\n# {name}", flush=True)
    importlib.import_module(f"benchmarks.{name}").main()
