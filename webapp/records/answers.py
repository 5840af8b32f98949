"""What a user says about a file in the preview, as it is stored."""

from collections.abc import Mapping
from typing import Any

from analysis.core.channels import ROLES
from analysis.io.choices import Choices
from analysis.io.plan import FileAnswers
from webapp.records.shapes import StoredAnswers

EVERY_FILE = ""
"""Answers stored under this name hold for each file that has none of its own."""


def answers_for(stored: Mapping[str, Mapping[str, Any]], name: str) -> StoredAnswers:
    """Return the stored answers for one file, laid over those for every file."""
    return {**stored.get(EVERY_FILE, {}), **stored.get(name, {})}


def as_answers(stored: Mapping[str, Any]) -> FileAnswers:
    """Convert one file's stored answers into the `FileAnswers` that the readers take."""
    fields = dict(stored)
    kind = fields.pop("kind", None)
    patient = fields.pop("patient", "")
    channel = {role: fields.pop(role) for role in ROLES if role in fields}
    return FileAnswers(Choices(channel=channel, **fields), kind, patient)
