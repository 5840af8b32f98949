"""Estimates against reference measurements: pairing, calibration and agreement."""
