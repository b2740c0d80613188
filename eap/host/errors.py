"""Why a GEM exchange did not go through, when the link itself is fine."""

from eap.secs.acks import Ack


class GemError(Exception):
    pass


class Offline(Exception):
    """The tool is off line. No step can go on, so this is not a GemError, which steps may handle."""


class Unsupported(GemError):
    """The tool is on line, but lacks this message."""


class Ignored(Unsupported):
    """The tool answered a later message, but not this one."""


class Refused(GemError):
    def __init__(self, reply: str, ack: Ack) -> None:
        super().__init__(f"{reply} {ack}")
        self.ack = ack
