"""The Django project: one app a subject."""
