"""Every way a link or a transaction fails.

LinkError
  LinkDown            the connection is gone, or never came up
    ConnectFailed     TCP
      PortFailed      a serial port
    SelectFailed
    TimerExpired      T6, T7 or T8; on SECS-I, T2
    BadFrame
    Separated
  TransactionFailed   the connection lives on
    ReplyTimeout      T3: the peer may or may not have acted
    Aborted           function 0
    NotUnderstood     stream 9
    Rejected          HSMS Reject.req
"""

from typing import Final


class LinkError(Exception):
    pass


class LinkDown(LinkError):
    stage = "link"


class ConnectFailed(LinkDown):
    stage = "tcp"


class PortFailed(ConnectFailed):
    stage = "port"


class SelectFailed(LinkDown):
    stage = "select"


class TimerExpired(LinkDown):
    def __init__(self, timer: str, seconds: float, cause: str, stage: str = "link") -> None:
        super().__init__(f"{timer} ({seconds:g} s) ran out: {cause}")
        self.timer = timer
        self.stage = stage


class BadFrame(LinkDown):
    pass


class Separated(LinkDown):
    pass


class TransactionFailed(LinkError):
    pass


class ReplyTimeout(TransactionFailed):
    pass


class Aborted(TransactionFailed):
    pass


class Rejected(TransactionFailed):
    pass


STREAM_9: Final = {
    1: "unknown device id",
    3: "unknown stream",
    5: "unknown function",
    7: "bad data",
    9: "no reply in time",
    11: "too long",
    13: "conversation timed out",
}


class NotUnderstood(TransactionFailed):
    def __init__(self, primary: str, function: int) -> None:
        super().__init__(f"{primary} was answered with S9F{function}, {STREAM_9.get(function, 'an error')}")
        self.function = function
