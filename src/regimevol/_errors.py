"""The errors and warnings that speak to users about their input."""

STOPPED = "stopped. The same command goes on from here."


class DataError(ValueError):
    """The input cannot be used. The message says where, why and what to do."""


class DataWarning(UserWarning):
    """The input was read, but some rows were left out, or it looks like a mistake."""
