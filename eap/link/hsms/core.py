"""One HSMS-SS connection without I/O: bytes and the time go in; events, bytes and a deadline come out."""

import math
from dataclasses import dataclass
from enum import Enum, auto
from typing import Final

from eap.link.channel import Undelivered
from eap.link.errors import BadFrame, LinkDown, SelectFailed, Separated, TimerExpired
from eap.link.hsms.frames import (
    HEADER_SIZE,
    PREFIX,
    RejectReason,
    SelectStatus,
    SType,
    control_frame,
    data_frame,
    spell,
)
from eap.secs.codec import DEFAULT_LIMITS
from eap.secs.message import Message

_ENQ: Final = 0x05
_MAX_BODY_BEFORE_SELECT: Final = 64 * 1024
_MAX_REMEMBERED: Final = 64


@dataclass(frozen=True, slots=True)
class HsmsSettings:
    t3: float = 45
    t5: float = 10
    t6: float = 5
    t7: float = 10
    t8: float = 5
    linktest: float = 30
    """Seconds of silence before a linktest; 0 sends none."""
    message_bytes: int = DEFAULT_LIMITS.message_bytes


class State(Enum):
    NOT_SELECTED = auto()
    SELECT_ASKED = auto()
    """The peer's Select.req waits for `answer_select`, and the frames behind it wait too."""
    SELECTED = auto()
    CLOSED = auto()


@dataclass(frozen=True, slots=True)
class SelectAsked:
    session: int


@dataclass(frozen=True, slots=True)
class Selected:
    pass


@dataclass(frozen=True, slots=True)
class LinktestAnswered:
    system: int


Event = Message | Undelivered | SelectAsked | Selected | LinktestAnswered


class HsmsCore:
    """`next_event` and `tick` raise LinkDown when the connection must close."""

    def __init__(self, settings: HsmsSettings, now: float, *, active: bool) -> None:
        self.settings = settings
        self.state = State.NOT_SELECTED
        self._active = active
        self._connected_at = self.heard_at = now
        self._input = bytearray()
        self._output = bytearray()
        self._system = 0x80000000  # apart from the system bytes of data messages
        self._select = (0, 0)
        self._linktests: list[int] = []
        self._idle_test_at: float | None = None
        self._replies_due: dict[int, float] = {}
        if active:
            self._select = (0, self._request(SType.SELECT_REQ))

    def receive(self, data: bytes, now: float) -> None:
        self._input += data
        self.heard(now)

    def heard(self, now: float) -> None:
        """Restart the timers of silence: any byte proves life, and so does our own pause in reading."""
        self.heard_at = now
        self._idle_test_at = None

    def next_event(self) -> Event | None:
        """The next event, or None until more bytes come. Frames are cut by their length alone."""
        buffer = self._input
        while buffer and self.state in (State.SELECTED, State.NOT_SELECTED):
            if len(buffer) < PREFIX.size:
                self._check_start()
                break
            length, session, byte2, byte3, ptype, stype, system = PREFIX.unpack_from(buffer)
            if (
                self.state is not State.SELECTED
                or not 0 <= length - HEADER_SIZE <= self.settings.message_bytes
            ):
                self._check_start()
            if len(buffer) < length + 4:
                break
            body = bytes(memoryview(buffer)[PREFIX.size : length + 4])
            del buffer[: length + 4]
            if not ptype and not stype and self.state is State.SELECTED:
                if self._replies_due and byte3 % 2 == 0:
                    self._replies_due.pop(system, None)
                return Message(byte2 & 0x7F, byte3, byte2 > 0x7F, body, system, session)
            if ptype:
                self._reject(system, session, ptype, RejectReason.PTYPE_NOT_SUPPORTED)
            elif event := self._on_control(stype, session, byte3, system):
                return event
        return None

    def answer_select(self, status: SelectStatus) -> None:
        session, system = self._select
        self._output += control_frame(SType.SELECT_RSP, system, session, 0, status)
        self.state = State.SELECTED if status is SelectStatus.ACCEPTED else State.CLOSED

    def send(self, message: Message, now: float) -> None:
        self._output += data_frame(message)
        if message.wait and len(self._replies_due) < _MAX_REMEMBERED:
            self._replies_due[message.system] = now + self.settings.t3

    def linktest(self) -> int:
        """Send a linktest whose silence closes nothing. Gives its system bytes."""
        self._linktests.append(self._request(SType.LINKTEST_REQ))
        del self._linktests[:-_MAX_REMEMBERED]
        return self._linktests[-1]

    def separate(self) -> None:
        if self.state is State.SELECTED:
            self._request(SType.SEPARATE_REQ)
        self.state = State.CLOSED

    def take_output(self) -> bytes:
        output = bytes(self._output)
        self._output.clear()
        return output

    def deadline(self) -> float:
        """When `tick` is next due. Valid once `next_event` has given None."""
        settings = self.settings
        if self.state is State.CLOSED or self.state is State.SELECT_ASKED:
            return math.inf
        t8 = self.heard_at + settings.t8 if self._input else math.inf
        if self.state is State.NOT_SELECTED:
            return min(t8, self._connected_at + (settings.t6 if self._active else settings.t7))
        if self._input or not settings.linktest:
            return t8
        if self._idle_test_at is not None:
            return self._idle_test_at + settings.t6
        # A tool that owes us a reply is busy, not idle, and old ones answer nothing meanwhile.
        return max(self.heard_at + settings.linktest, next(iter(self._replies_due.values()), -math.inf))

    def tick(self, now: float) -> None:
        if now < self.deadline():
            return
        settings = self.settings
        if self._input and now >= self.heard_at + settings.t8:
            raise self._close(
                TimerExpired("T8", settings.t8, f"a frame stopped after {len(self._input)} bytes")
            )
        if self.state is State.NOT_SELECTED and self._active:
            cause = "no answer to Select.req. Is HSMS enabled on the tool, and no other host connected?"
            raise self._close(TimerExpired("T6", settings.t6, cause, "select"))
        if self.state is State.NOT_SELECTED:
            cause = "the peer sent no Select.req. Is it set to active mode?"
            raise self._close(TimerExpired("T7", settings.t7, cause, "select"))
        if self._idle_test_at is not None:
            cause = "no answer to a linktest. The cable is out, or the tool hangs."
            raise self._close(TimerExpired("T6", settings.t6, cause))
        self._replies_due = {system: due for system, due in self._replies_due.items() if due > now}
        self._idle_test_at = now
        self.linktest()

    def _check_start(self) -> None:
        """Judge a frame by its first bytes, before any of its body is kept."""
        selected = self.state is State.SELECTED
        if not selected and self._input[0] == _ENQ:
            cause = "the peer sent ENQ, so it speaks SECS-I (through a terminal server?), not HSMS"
            raise self._close(SelectFailed(cause))
        if len(self._input) < 4:
            return
        size = int.from_bytes(self._input[:4]) - HEADER_SIZE
        if not selected and not 0 <= size <= _MAX_BODY_BEFORE_SELECT:
            cause = f"the peer does not speak HSMS: it sent {bytes(self._input[:16])!r}. Is the port right?"
            raise self._close(SelectFailed(cause))
        if size < 0:
            raise self._close(BadFrame(f"a frame of length {size + HEADER_SIZE} is shorter than its header"))
        if size > self.settings.message_bytes:
            cause = f"a message of {size:,} bytes is over the limit of {self.settings.message_bytes:,}"
            raise self._close(BadFrame(cause + " (`limits.message_bytes`)"))

    def _on_control(self, stype: int, session: int, code: int, system: int) -> Event | None:
        selected = self.state is State.SELECTED
        our_select = self._active and system == self._select[1]
        match stype:
            case SType.DATA:
                self._reject(system, session, stype, RejectReason.NOT_SELECTED)
            case SType.SELECT_REQ if selected:
                self._output += control_frame(
                    SType.SELECT_RSP, system, session, 0, SelectStatus.ALREADY_ACTIVE
                )
            case SType.SELECT_REQ if self._active:
                # Some passive peers select too.
                self._output += control_frame(SType.SELECT_RSP, system, session)
                self.state = State.SELECTED
                return Selected()
            case SType.SELECT_REQ:
                self.state, self._select = State.SELECT_ASKED, (session, system)
                return SelectAsked(session)
            case SType.SELECT_RSP if our_select:
                return None if selected else self._on_select_answer(code)
            case SType.LINKTEST_REQ:
                self._output += control_frame(SType.LINKTEST_RSP, system, session)
            case SType.LINKTEST_RSP if system in self._linktests:
                self._linktests.remove(system)
                return LinktestAnswered(system)
            case SType.SELECT_RSP | SType.DESELECT_RSP | SType.LINKTEST_RSP:
                self._reject(system, session, stype, RejectReason.TRANSACTION_NOT_OPEN)
            case SType.REJECT_REQ if not selected:
                raise self._close(
                    SelectFailed(f"Select.req was rejected, reason {spell(RejectReason, code)}")
                )
            case SType.REJECT_REQ if code == RejectReason.NOT_SELECTED and system not in self._linktests:
                raise self._close(SelectFailed("the peer rejects our messages as not selected"))
            case SType.REJECT_REQ:
                self._replies_due.pop(system, None)
                return Undelivered(system, f"Reject.req, reason {spell(RejectReason, code)}")
            case SType.SEPARATE_REQ:
                raise self._close(Separated("the peer ended the session (Separate.req)"))
            case _:  # Deselect.req too: HSMS-SS has none
                self._reject(system, session, stype, RejectReason.STYPE_NOT_SUPPORTED)
        return None

    def _on_select_answer(self, status: int) -> Selected:
        if status != SelectStatus.ACCEPTED:
            cause = f"select was refused, status {spell(SelectStatus, status)}. Is another host connected?"
            raise self._close(SelectFailed(cause))
        self.state = State.SELECTED
        return Selected()

    def _request(self, stype: SType) -> int:
        self._system = (self._system + 1) & 0xFFFFFFFF | 0x80000000
        self._output += control_frame(stype, self._system)
        return self._system

    def _reject(self, system: int, session: int, offender: int, reason: RejectReason) -> None:
        self._output += control_frame(SType.REJECT_REQ, system, session, offender, reason)

    def _close(self, error: LinkDown) -> LinkDown:
        self.state = State.CLOSED
        self._input = bytearray()
        return error
