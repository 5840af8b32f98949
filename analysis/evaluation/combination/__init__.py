"""The combined estimator: its model, its cross-validation in a cohort, and its file."""
