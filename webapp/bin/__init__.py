"""A study's bin: deleting things so that they can be restored."""
