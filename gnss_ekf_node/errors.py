"""The error that users see."""


class InputError(ValueError):
    """A file, topic or parameter cannot be used. The message names it and the cause."""
