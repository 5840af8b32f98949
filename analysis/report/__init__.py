"""Results as sections of text, tables and figures: the cohort pages and the offline report."""
