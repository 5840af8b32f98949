"""A whole study as one zip, to keep or to take to another server."""
