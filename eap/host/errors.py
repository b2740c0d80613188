"""Why a GEM exchange did not go through, when the link itself is fine."""

from eap.secs.acks import NO_CODE, Ack


class GemError(Exception):
    pass


class Offline(Exception):
    """The tool is off line. No step can go on, so this is not a GemError, which steps may handle."""


class Unsupported(GemError):
    """The tool is on line, but lacks this message."""


class Declined(Unsupported):
    """By function 0 or "illegal data": it may lack the message, or only dislike what is in this one."""


class Ignored(Unsupported):
    """The tool answered a later message, but not this one."""


class Refused(GemError):
    def __init__(self, reply: str, ack: Ack) -> None:
        super().__init__(str(ack) if ack.code == NO_CODE else f"{reply} {ack}")
        self.ack = ack
