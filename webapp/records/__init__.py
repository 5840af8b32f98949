"""Uploaded files, and the records, reference points and series that came from them."""
