"""The Celery app and its tasks. Each takes a job's id and calls a function of the web app."""
