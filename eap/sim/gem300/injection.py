"""A fault that was asked for: `NAME[=VALUE][@CARRIER]` is read, waits for its moment, and strikes once."""

import asyncio
import difflib
from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import partial
from typing import Final

from eap.secs.items import Item
from eap.secs.text import read_text
from eap.sim.equipment import Equipment
from eap.sim.gem300.dictionary import RECIPES, dictionary
from eap.sim.gem300.faults import FAULTS, Argument, Target, Undo
from eap.sim.gem300.line import Line
from eap.sim.gem300.moments import Moment

_VALUES: Final[dict[Argument | None, tuple[Collection[str], str]]] = {
    None: (("",), ""),
    "LINK": (("tool", "efem"), "tool"),
    "RECIPE": (RECIPES, RECIPES[0]),
    "EVENT": (dictionary("").events, ""),
}
"""For each kind of argument: the choices, and the default."""


class BadFault(ValueError):
    """The text says what to write instead."""


@dataclass(frozen=True)
class FaultRequest:
    name: str
    value: str
    carrier: str | None
    """None: the first that gets as far as the fault."""

    def __str__(self) -> str:
        return f"{self.name}={self.value}" if self.value else self.name


def usage(name: str) -> str:
    argument = FAULTS[name].argument
    if argument is None:
        return name
    return f"{name}[={argument}]" if _VALUES[argument][1] else f"{name}={argument}"


def read_fault(text: str) -> FaultRequest:
    rest, at, carrier = text.partition("@")
    name, _, value = rest.partition("=")
    if name not in FAULTS:
        raise BadFault(f"there is no fault `{name}`.{_suggestion(name, FAULTS)} --list-faults shows them.")
    if at and not carrier:
        raise BadFault(f"`{text}` needs a carrier id after the @.")
    argument = FAULTS[name].argument
    choices, default = _VALUES[argument]
    if (value or default) not in choices:
        if argument is None:
            raise BadFault(f"`{name}` takes no value.")
        advice = _suggestion(value, choices) or f" {argument} is one of: {', '.join(choices)}."
        raise BadFault(f"`{text}` does not fit {usage(name)}.{advice}")
    return FaultRequest(name, value or default, carrier or None)


def _suggestion(word: str, choices: Collection[str]) -> str:
    return "".join(f" Did you mean `{each}`?" for each in difflib.get_close_matches(word, choices, 1))


class Injection:
    def __init__(
        self,
        line: Line,
        request: FaultRequest,
        seconds: float | None = None,
        tell: Callable[[str], object] = lambda text: None,
    ) -> None:
        """A fault that lasts ends after `seconds`, or with None only by `end`."""
        self._line, self._request, self._seconds, self._tell = line, request, seconds, tell
        self._fault = FAULTS[request.name]
        self._undo: Undo | None = None
        self._last_named = ""
        self.struck = False
        if self._fault.moment:
            line.moments.listeners.append(self._on_moment)
        else:
            for link in line.control_jobs:
                link.event_filters.append(partial(self._passes, link))

    def end(self) -> None:
        undo, self._undo = self._undo, None
        if undo:
            undo()
            self._tell(f"Fault {self._request} is over.")

    def _is_due(self, carrier: str) -> bool:
        return not self.struck and self._request.carrier in (None, carrier)

    def _on_moment(self, moment: Moment, carrier: str) -> None:
        # Another fault may have taken the carrier, or its id, away.
        if moment is self._fault.moment and self._is_due(carrier) and self._line.ports.holding(carrier):
            self._strike(self._line.efem if self._request.value == "efem" else self._line.tool, carrier)

    def _passes(self, link: Equipment, event: str, report: Item) -> bool:
        # ReadyToLoad names no carrier: it belongs to the one that has just left.
        self._last_named = read_text(link["CarrierID"]) or self._last_named
        if event != self._request.value or not self._is_due(self._last_named):
            return True
        self._strike(link, self._last_named, report)
        return False

    def _strike(self, link: Equipment, carrier: str, report: Item | None = None) -> None:
        self.struck = True
        self._undo = self._fault.strike(Target(self._line, link, self._request.value, carrier, report))
        lasting = ""
        if self._undo and self._seconds is not None:
            asyncio.get_running_loop().call_later(self._seconds, self.end)
            lasting = f" ({self._seconds:g} s)"
        self._tell(
            f"Fault {self._request} strikes {carrier or 'the line'}{lasting}. {self._fault.description}."
        )
