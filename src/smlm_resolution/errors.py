"""The exceptions that reach users."""


class InputError(ValueError):
    """The input gives no result. The message names the cause and the remedy."""


class NoSignal(InputError):
    """The localizations hold no repeats of one molecule to measure."""


class Cancelled(Exception):
    """Raise this from a progress callback to stop the work."""
