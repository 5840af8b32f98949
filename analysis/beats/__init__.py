"""Pressure samples to beats: onsets, features and the abnormality index."""
