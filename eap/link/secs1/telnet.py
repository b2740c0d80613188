"""Notices a terminal server in Telnet mode (RFC 854), and speaks it. No I/O.

Two things show Telnet: an option offered between blocks, where SECS-I never has an 0xFF; or a bad block
that is a good one when read as Telnet. A good block with an 0xFF settles it for the connection.
"""

import re
from collections.abc import Iterable, Iterator
from enum import Enum, auto
from typing import Final

from eap.link.secs1.blocks import HEADER_SIZE, framed
from eap.link.secs1.line import ACK, ENQ, EOT, NAK, Line, State

IAC, DONT, DO, WONT, WILL, SB, SE = 255, 254, 253, 252, 251, 250, 240
BINARY, SUPPRESS_GO_AHEAD = 0, 3
_CR: Final = 0x0D
_LAST_OPTION: Final = 49
_HARMLESS: Final = frozenset([ENQ, EOT, ACK, NAK, 0, *b"\t\r\n", *range(0x20, 0x7F)])
"""Between blocks: the handshake, and a terminal server's banner. Any other byte may be of a lost block."""
_IN_BLOCK: Final = (State.RECEIVING, State.DISCARDING)
_LONGEST_CAPTURE: Final = 2048
_ENDS_A_LINE: Final = re.compile(rb"\r(?=[\0\n])")


class Mode(Enum):
    RAW = auto()
    BINARY = auto()
    TEXT = auto()
    """Telnet without its binary option: a NUL follows each CR."""


class _Decoder:
    def __init__(self) -> None:
        self.requests: list[tuple[int, int]] = []
        self._command = 0
        self._in_subnegotiation = self._after_cr = False

    def take(self, byte: int, mode: Mode) -> int | None:
        """The data byte, if this is one."""
        command, self._command = self._command, 0
        if command > SB and command != IAC:
            self.requests.append((command, byte))
        elif command == IAC and byte != IAC:
            self._command = byte if byte > SB else 0
            self._in_subnegotiation = byte == SB or (self._in_subnegotiation and byte != SE)
        elif byte == IAC and not command:
            self._command = IAC
        elif not self._in_subnegotiation:
            padding, self._after_cr = self._after_cr and not byte and mode is Mode.TEXT, byte == _CR
            return None if padding else byte
        return None


class Telnet:
    """Between one connection's socket and its line."""

    def __init__(self, line: Line, *, known: bool = False, before: "Telnet | None" = None) -> None:
        """`before`: that of the last connection."""
        self.mode = Mode.RAW
        self._line, self._known = line, known
        self._decoder = _Decoder()
        self._settled = False
        self._in_step = True
        """All since the last good block has been harmless, so an 0xFF is not the rest of a block."""
        self._held = bytearray()
        self._capture = bytearray()
        """The block that is arriving, as it was on the wire."""
        self._agreed: dict[tuple[int, int], bool] = {}
        self._replies = bytearray()
        # A server that makes no offer shows itself only by chance, so that is remembered while it proves true.
        self._unoffered: bool = bool(
            before and before._unoffered and before._settled and before.mode is not Mode.RAW
        )
        if known or self._unoffered:
            self._change_to(Mode.BINARY)

    def read(self, data: bytes) -> Iterable[int]:
        """The line must hear each byte before the next is taken."""
        return data if self._settled and self.mode is Mode.RAW else self._read(data)

    def write(self, output: bytes) -> bytes:
        if self.mode is not Mode.RAW:
            output = output.replace(b"\xff", b"\xff\xff")
        if self.mode is Mode.TEXT:
            # Only where it matters: a server that refuses the binary option may still pass all bytes on.
            output = _ENDS_A_LINE.sub(b"\r\0", output)
        replies, self._replies = self._replies, bytearray()
        return bytes(replies + output) if replies else output

    def good_block(self, block: bytes) -> None:
        self._in_step = True
        self._settled |= IAC in block

    def bad_block(self) -> None:
        """If it is good when read another way, the peer's retry is read that way."""
        self._in_step, capture = False, bytes(self._capture)
        self._capture.clear()
        self._decoder = _Decoder()  # it may be within a command that never ends
        for mode in Mode:
            decoder = _Decoder()
            data = capture
            if mode is not Mode.RAW:
                data = bytes(byte for each in capture if (byte := decoder.take(each, mode)) is not None)
            if mode is not self.mode and self._may_change_to(mode) and _is_block(data):
                self._unoffered |= self.mode is Mode.RAW and not decoder.requests
                self._change_to(mode)
                self._answer(decoder.requests)
                return

    def _may_change_to(self, mode: Mode) -> bool:
        return Mode.RAW not in (mode, self.mode) or not (self._settled or self._known)

    def _read(self, data: bytes) -> Iterator[int]:
        for byte in data:
            state = self._line.state
            if state not in _IN_BLOCK and state is not State.AWAIT_LENGTH:
                self._capture.clear()
            elif len(self._capture) < _LONGEST_CAPTURE:
                self._capture.append(byte)
            if self.mode is not Mode.RAW:
                if (plain := self._decoder.take(byte, self.mode)) is not None:
                    yield plain
                elif self._decoder.requests:
                    self._answer(self._decoder.requests)
            elif state in _IN_BLOCK or self._settled:
                yield byte
            else:
                yield from self._look_for_an_offer(byte)

    def _look_for_an_offer(self, byte: int) -> bytes:
        held = self._held
        held.append(byte)
        fits = (byte == IAC and self._in_step, WILL <= byte <= DONT, byte <= _LAST_OPTION)[len(held) - 1]
        if fits and len(held) < 3:
            return b""
        self._held = bytearray()
        if fits:
            self._change_to(Mode.BINARY)
            self._answer([(held[1], byte)])
            return b""
        if self._line.state is not State.AWAIT_LENGTH or len(held) > 1:
            self._in_step &= held[0] in _HARMLESS
        return bytes(held)

    def _change_to(self, mode: Mode) -> None:
        self.mode, self._decoder = mode, _Decoder()
        if mode is not Mode.RAW and not self._agreed:
            self._agreed = {(DO, BINARY): True, (WILL, BINARY): True}
            self._replies += bytes([IAC, DO, BINARY, IAC, WILL, BINARY])

    def _answer(self, requests: list[tuple[int, int]]) -> None:
        """Only a change is answered, or both sides would go on for ever."""
        for command, option in requests:
            yes, no = (DO, DONT) if command in (WILL, WONT) else (WILL, WONT)
            asked = command in (WILL, DO)
            agreed = asked and option in (BINARY, SUPPRESS_GO_AHEAD)
            before = self._agreed.get((yes, option), None if asked else False)
            self._agreed[yes, option] = agreed
            if agreed != before:
                self._replies += bytes([IAC, yes if agreed else no, option])
            if option == BINARY:
                self.mode = (
                    Mode.BINARY if self._agreed[DO, BINARY] and self._agreed[WILL, BINARY] else Mode.TEXT
                )
        requests.clear()


def _is_block(data: bytes) -> bool:
    return HEADER_SIZE + 3 <= len(data) < IAC + 3 and framed(data[1:-2]) == data
