"""Failures that are no fault of the input."""


class SolveError(RuntimeError):
    """A solve failed or did not converge, so there is no answer to report."""


class TooLargeError(MemoryError):
    """A solve would not fit in memory. Raised before it starts."""
