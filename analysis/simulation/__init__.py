"""A simulated circulation with known flow, for the demo and for tests."""
