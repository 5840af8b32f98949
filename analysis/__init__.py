"""Arrays in, frozen dataclasses out. Nothing here knows about the web or the queue."""
