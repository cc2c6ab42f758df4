"""Every error and warning that the package raises on purpose."""


class RydscarError(Exception):
    """The base of all errors. The message names the cause and the way out."""


class InputError(RydscarError, ValueError):
    """An argument breaks a rule."""


class FileError(InputError, OSError):
    """A file cannot be read, understood or written."""


class TooLargeError(RydscarError, MemoryError):
    """The work would need more memory or time than there is, and was not started."""


class ConvergenceError(RydscarError, RuntimeError):
    """A solver did not reach its tolerance."""


class RydscarWarning(UserWarning):
    """A result was computed, but may not mean what it seems to."""
