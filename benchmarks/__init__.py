"""Measured figures. Run `python -m benchmarks` for all, or name one: accuracy, coverage, speed."""
