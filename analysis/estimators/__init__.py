"""Cardiac output methods. A module here that defines an `Estimator` is found by the registry."""
