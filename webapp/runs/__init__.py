"""Methods run over a record, and the stored results."""
