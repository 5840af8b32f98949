"""Files to recordings and reference points, and results to files."""
