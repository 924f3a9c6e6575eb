"""The error that a user can cure."""


class InputError(ValueError):
    """Bad input. The message names what is wrong, where, and the cure."""
