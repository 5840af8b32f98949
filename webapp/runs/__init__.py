"""Methods run over a record, and their results paired with references."""
