"""Errors that Tonewave raises on purpose. Each message is one line, fit to show to a user."""


class TonewaveError(Exception):
    """The base of every error. `code` is a stable name for its kind."""

    code = "error"


class OptionError(TonewaveError, ValueError):
    """An option is unknown, out of range, or does not apply."""

    code = "invalid-option"


class InputError(TonewaveError, ValueError):
    """A file, frame or stored state cannot be read."""

    code = "invalid-input"


class UnsupportedError(InputError):
    """The input is of a kind that Tonewave does not convert."""

    code = "unsupported-input"


class LimitError(InputError):
    """The input is larger than a limit allows."""

    code = "limit-exceeded"


class OutputError(TonewaveError):
    """The result cannot be encoded or written."""

    code = "output-failed"


class BackendError(TonewaveError):
    """The backend that was asked for is absent or does not work."""

    code = "backend-unavailable"


class OutOfMemoryError(BackendError):
    """The device has no room for this work at present."""

    code = "out-of-memory"
