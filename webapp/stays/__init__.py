"""Each patient's records, runs and references on one time line, and their pairs."""
