"""A simulated tool's remote commands."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Final

from eap.secs.items import TEXTS, U1, A, B, Format, Item, L
from eap.secs.shapes import elements, fields, read_id
from eap.secs.text import read_text
from eap.sim.control import Control, State
from eap.sim.core import Core

Parameters = dict[str, Item]

DONE, UNKNOWN, NOT_NOW, BAD_PARAMETER, LATER, ALREADY = 0, 1, 2, 3, 4, 5
_HISTORY: Final = 100_000


@dataclass
class Command:
    run: Callable[[Parameters], int]
    """Gives HCACK."""
    required: dict[str, Format] = field(default_factory=dict)
    optional: dict[str, Format] = field(default_factory=dict)
    function: int | None = None
    """21, 41 or 49, if it takes only one of them."""
    in_local: bool = False


class Commands:
    def __init__(self, core: Core, control: Control) -> None:
        self._control = control
        self.known = {
            "LOCAL": Command(lambda _: self._switch(State.LOCAL), in_local=True),
            "REMOTE": Command(lambda _: self._switch(State.REMOTE), in_local=True),
        }
        self.carried_out: deque[tuple[str, Parameters]] = deque(maxlen=_HISTORY)
        core.handlers |= {
            (2, 21): lambda item: self._obey(21, item or L(), L()).items[0],
            (2, 41): lambda item: self._obey(41, *fields(item, 2, "S2F41")),
            (2, 49): lambda item: self._obey(49, *fields(item, 4, "S2F49")[2:]),
        }

    def _switch(self, state: State) -> int:
        if self._control.state is state:
            return ALREADY
        self._control.enter(state)
        return DONE

    def _obey(self, function: int, rcmd: Item, pairs: Item) -> Item:
        command = self.known.get(
            name := read_text(rcmd) if rcmd.format in TEXTS else str(read_id(rcmd, "RCMD"))
        )
        if command is None or command.function not in (None, function):
            return L(B(UNKNOWN), L())
        if self._control.state is not State.REMOTE and not command.in_local:
            return L(B(NOT_NOW), L())
        given = (fields(each, 2, "a parameter") for each in elements(pairs, "the parameters"))
        parameters = {read_text(cpname): value for cpname, value in given}
        formats = command.required | command.optional
        faults = {each: 2 for each in command.required if each not in parameters}
        faults |= {
            each: 3 if each in formats else 1
            for each, value in parameters.items()
            if value.format != formats.get(each)
        }
        if faults:
            cpack = B if function == 41 else U1
            return L(B(BAD_PARAMETER), L(*(L(A(each), cpack(code)) for each, code in faults.items())))
        hcack = command.run(parameters)
        if hcack in (DONE, LATER):
            self.carried_out.append((name, parameters))
        return L(B(hcack), L())
