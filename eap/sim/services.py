"""A simulated tool's terminal, and its recoverable exceptions."""

from collections import deque
from collections.abc import Awaitable, Callable

from eap.secs.items import BOOLEAN, U2, A, B, Item, L
from eap.secs.shapes import elements, fields, read_int
from eap.secs.text import read_text
from eap.sim.core import Core

Send = Callable[[int, int, Item], Awaitable[bool]]


class Terminal:
    def __init__(self, core: Core) -> None:
        self.shown: deque[list[bytes]] = deque(maxlen=100)
        core.handlers |= {(10, 3): self._on_display, (10, 5): self._on_display}

    def _on_display(self, item: Item | None) -> Item:
        terminal, text = fields(item, 2, "the message")
        if read_int(terminal, "TID") != 0:
            return B(2)
        self.shown.append([text.data] if text.data else [each.data for each in elements(text, "the lines")])
        return B(0)


class Exceptions:
    def __init__(self, core: Core, send: Send) -> None:
        self._core, self._send = core, send
        self.posted: dict[str, tuple[str, list[str]]] = {}
        self.recovering: set[str] = set()
        core.handlers |= {(5, 13): self._on_recover, (5, 17): self._on_abort}

    async def post(self, exid: str, text: str, actions: list[str]) -> None:
        self.posted[exid] = (text, actions)
        await self._send(5, 9, L(self._core["Clock"], A(exid), A("ERROR"), A(text), L(*map(A, actions))))

    async def finish_recovery(self, exid: str) -> None:
        self.recovering.remove(exid)
        await self._send(5, 15, L(self._core["Clock"], A(exid), _status(0)))
        await self._send(5, 11, L(self._core["Clock"], A(exid), A("ERROR"), A(self.posted.pop(exid)[0])))

    def _on_recover(self, item: Item | None) -> Item:
        exid_item, action = fields(item, 2, "S5F13")
        exid = read_text(exid_item)
        if exid not in self.posted:
            return L(exid_item, _status(3))
        if read_text(action) not in self.posted[exid][1]:
            return L(exid_item, _status(38))
        if exid in self.recovering:
            return L(exid_item, _status(39))
        self.recovering.add(exid)
        return L(exid_item, _status(0))

    def _on_abort(self, item: Item | None) -> Item:
        exid = read_text(item or A(""))
        if exid not in self.recovering:
            return L(A(exid), _status(40))
        self.recovering.remove(exid)
        self._core.later(self._report_aborted(exid))
        return L(A(exid), _status(0))

    async def _report_aborted(self, exid: str) -> None:
        await self._send(5, 15, L(self._core["Clock"], A(exid), _status(42)))


def _status(errcode: int) -> Item:
    return L(BOOLEAN(not errcode), L(U2(errcode), A("")) if errcode else L())
