"""A simulated tool's recipes: stream 7, large ones over data sets, and stream 15."""

import contextlib
from collections.abc import Coroutine
from functools import partial
from typing import Any, Final

from eap.link.errors import LinkError
from eap.secs.codec import decode, encode
from eap.secs.datasets import Offers, TransferRefused, pull
from eap.secs.errors import SecsError
from eap.secs.items import U1, U2, U4, A, B, Format, Item, L
from eap.secs.shapes import elements, fields, read_int
from eap.secs.text import read_text
from eap.sim.core import Core, Notify
from eap.sim.objects import Objects, ObjectType

COMMAND_CODES: Final = {"TEMP", "FORCE", "SOAK", "SPEED"}
CREATED, EDITED, DELETED = 1, 2, 3
_NOT_FOUND, _PROTECT, _UNPROTECT = 4, 9, 8


class Recipes:
    """A recipe is its body, or, if it is formatted, its list of commands."""

    def __init__(self, core: Core, objects: Objects, notify: Notify) -> None:
        self._core, self._notify = core, notify
        self.stored: dict[str, Item] = {}
        self.protected: set[str] = set()
        self.offers = Offers()
        self.read_bytes = 64 * 1024
        objects.types["Recipe"] = ObjectType(
            ("ObjID",), lambda: {name: {"ObjID": A(name)} for name in self.stored}
        )
        core.handlers |= {
            **dict.fromkeys([(7, 1), (15, 1), (2, 39)], lambda _: B(0)),
            (7, 3): self._on_sent,
            (7, 23): self._on_sent_formatted,
            (7, 5): lambda item: self.message(_name(item), formatted=False),
            (7, 25): lambda item: self.message(_name(item), formatted=True),
            (7, 17): self._on_delete,
            (7, 19): lambda _: L(*map(A, self.stored)),
            **{kind: partial(self._on_offered, kind[1]) for kind in ((7, 37), (7, 39), (15, 49))},
            **{kind: partial(self._on_asked, kind[1]) for kind in ((7, 41), (7, 43), (15, 51))},
            (13, 1): self._on_ready_to_read,
            (13, 3): self.offers.on_open,
            (13, 5): self.offers.on_read_request,
            (13, 7): self.offers.on_close,
            (13, 9): self.offers.on_reset,
            (15, 21): self._on_action,
            (15, 27): self._on_download,
            (15, 29): lambda item: L(U4(1), U4(0), A(""), L(), self._status(fields(item, 4, "S15F29")[3])),
            (15, 31): lambda item: L(*self._upload(_name(item)), self._status(L(item or A("")))),
            (15, 35): self._on_remove,
        }
        self._asked_for: dict[str, int] = {}

    def message(self, name: str, *, formatted: bool) -> Item:
        """The body of S7F3 and S7F6, or of S7F23 and S7F26."""
        content = self.stored.get(name)
        if content is None or (content.format is Format.L) != formatted:
            return L()
        return L(A(name), *(self._core.identity.items if formatted else ()), content)

    async def operator_edits(self, name: str, content: Item | None) -> None:
        change = DELETED if content is None else EDITED if name in self.stored else CREATED
        self.stored[name] = content or L()
        if content is None:
            del self.stored[name]
        self._core["PPChangeName"], self._core["PPChangeStatus"] = A(name), U1(change)
        await self._notify("ProcessProgramChange")

    async def send_large(self, name: str) -> Item | None:
        function = 39 if self.stored[name].format is Format.L else 37
        self._offer(name, function + 4)
        return await self._core.ask(7, function, A(name))

    async def ask_for_large(self, name: str, *, formatted: bool) -> Item | None:
        self._asked_for[name] = 39 if formatted else 37
        return await self._core.ask(7, 43 if formatted else 41, A(name))

    def _on_sent(self, item: Item | None) -> Item:
        name, body = fields(item, 2, "S7F3")
        if read_text(name) in self.protected:
            return B(1)
        self.stored[read_text(name)] = body
        return B(0)

    def _on_sent_formatted(self, item: Item | None) -> Item:
        self._in_background(self._core.ask(7, 27, self._verify(item)))
        return B(0)

    def _verify(self, item: Item | None) -> Item:
        """Keeps the recipe if it is good, and gives the body of S7F27."""
        name, model, _, commands = fields(item, 4, "a formatted recipe")
        errors = [L(U1(1), U2(0), A("MDLN"))] if model != self._core.identity.items[0] else []
        for number, command in enumerate(elements(commands, "the commands"), 1):
            if read_text(fields(command, 2, "a command")[0]) not in COMMAND_CODES:
                errors.append(L(U1(3), U2(number), A("unknown command")))
        if not errors:
            self.stored[read_text(name)] = commands
        return L(name, L(*errors))

    def _on_delete(self, item: Item | None) -> Item:
        names = [read_text(each) for each in elements(item, "S7F17")] or list(self.stored)
        if set(names) - set(self.stored):
            return B(_NOT_FOUND)
        if set(names) & self.protected:
            return B(1)
        self.stored = {name: each for name, each in self.stored.items() if name not in names}
        return B(0)

    def _on_offered(self, function: int, item: Item | None) -> Item:
        self._in_background(self._fetch(_name(item), function))
        return B(1 if function == 49 else 0)

    def _on_ready_to_read(self, item: Item | None) -> Item:
        if function := self._asked_for.pop(_name(item), None):
            self._in_background(self._fetch(_name(item), function))
        return L(A(_name(item)), B(0 if function else 2))

    async def _fetch(self, name: str, function: int) -> None:
        reads = pull(self._core.ask, U4(1), A(name), 0, self.read_bytes)
        item = decode(b"".join([piece async for pieces, _ in reads for piece in pieces])) or L()
        if function == 39:
            await self._core.ask(7, 27, self._verify(item))
        elif function == 37:
            self.stored[name] = item
            await self._core.ask(7, 27, L(A(name), L()))
        else:
            self.stored[name] = fields(item, 4, "the data set")[3]
            await self._core.ask(15, 53, L(A(name), A(name), L(U1(0), L())))

    def _on_asked(self, function: int, item: Item | None) -> Item:
        if not self._offer(_name(item), function):
            return B(2 if function == 51 else _NOT_FOUND)
        self._in_background(self._core.ask(13, 1, L(A(_name(item)))))
        return B(0)

    def _offer(self, name: str, function: int) -> bool:
        found = self.message(name, formatted=function == 43)
        if found.items:
            data_set = {41: found.items[-1], 43: found, 51: L(*self._upload(name))}[function]
            self.offers.data[name.encode()] = encode(data_set)
        return bool(found.items)

    def _upload(self, name: str) -> tuple[Item, Item, Item]:
        return A(name), L(), self.stored.get(name, B())

    def _status(self, names: Item) -> Item:
        errors = [L(U2(3), each) for each in names.items if read_text(each) not in self.stored]
        return L(U1(1 if errors else 0), L(*errors))

    def _on_download(self, item: Item | None) -> Item:
        _, _, name, _, body = fields(item, 5, "S15F27")
        refused = self._on_sent(L(name, body)) != B(0)
        return L(name, L(), L(U1(refused), L(L(U2(17), A("protected"))) if refused else L()))

    def _on_remove(self, item: Item | None) -> Item:
        names = fields(item, 4, "S15F35")[3]
        status = self._status(names)
        return status if status.items[1].items or self._on_delete(names) == B(0) else L(U1(1), L())

    def _on_action(self, item: Item | None) -> Item:
        _, rcpcmd, _, _, agent, names = fields(item, 6, "S15F21")
        chosen = {read_text(each) for each in names.items} & set(self.stored)
        if read_int(rcpcmd, "RCPCMD") == _PROTECT:
            self.protected |= chosen
        elif read_int(rcpcmd, "RCPCMD") == _UNPROTECT:
            self.protected -= chosen
        return L(agent, U4(0), rcpcmd, self._status(names))

    def _in_background(self, work: Coroutine[Any, Any, object]) -> None:
        async def quietly() -> None:
            with contextlib.suppress(LinkError, SecsError, TransferRefused):
                await work

        self._core.later(quietly())


def _name(item: Item | None) -> str:
    return read_text(item.items[0] if item and item.items else item or A(""))
