"""A whole study's statistics."""
