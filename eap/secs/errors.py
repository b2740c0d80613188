"""What can be wrong with SECS-II data."""


class SecsError(ValueError):
    """Base of the errors below."""


class EncodeError(SecsError):
    """Our mistake, or the user's: the value does not fit the format."""


class DecodeError(SecsError):
    """The peer's bytes are not a SECS-II item."""


class LimitError(DecodeError):
    """The peer's item is larger or deeper than we accept."""


class ShapeError(SecsError):
    """The peer's item is well formed, but is not what this message should hold."""
