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
    return {**stored.get(EVERY_FILE, {}), **stored.get(name, {})}


def as_answers(stored: Mapping[str, Any]) -> FileAnswers:
    fields = dict(stored)
    kind, patient = fields.pop("kind", None), fields.pop("patient", "")
    channel = {role: fields.pop(role) for role in ROLES if role in fields}
    return FileAnswers(Choices(channel=channel, **fields), kind, patient)
