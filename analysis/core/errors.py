"""The errors users are meant to read."""

from collections.abc import Mapping


class InputError(ValueError):
    """The input cannot be used. The message names the file, the cause and the way out."""


class AmbiguityError(InputError):
    """The input can be read in more than one way, and only the user knows which is right."""

    def __init__(self, message: str, choice: str, options: Mapping[str, str] | None = None) -> None:
        super().__init__(message)
        self.choice = choice
        """The field of `Choices` that holds the user's answer."""
        self.options = dict(options or {})
        """The possible answers, each with its meaning in words."""
        self.about_waveform = False
        """Whether the unclear time is the waveform's, as opposed to a reference table's."""
