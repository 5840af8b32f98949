"""The error users are meant to read."""


class InputError(ValueError):
    """The input cannot be used. The message names the file, the cause and the way out."""
