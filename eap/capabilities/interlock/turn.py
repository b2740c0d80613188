"""One step of the flow: its copy of the state, and what it publishes and sends."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from fnmatch import fnmatchcase
from typing import Any, Final

from msgspec import json

from eap.capabilities.interlock.settings import InterlockKeys, Lots
from eap.capabilities.interlock.state import Sight, State, Violation
from eap.events.model import Event
from eap.flows.evidence import Inquiry
from eap.flows.flow import Action
from eap.flows.waits import Timer, Wait, Waits

_READ: Final = json.Decoder(State)
_FOLDER: Final = re.compile(r"^.*[/\\]", re.DOTALL)
SCREEN: Final = 160
"""The characters of one S10F3 that most tools take."""


@dataclass(frozen=True)
class Setting:
    tool: str
    lots: Lots | None
    interlock: InterlockKeys | None
    running_states: tuple[str, ...]
    """Empty if it cannot show them."""
    tells_lot_start: bool
    can_stop: bool
    t3: float
    fits: Callable[[str, str], bool]
    """Whether a recipe that was ordered is the one that the tool reports."""
    can_be_asked: bool = True
    """Whether it runs."""
    state_events: frozenset[str] = frozenset()
    """Events that have no role, and tell nothing but a state."""
    start_names_lot: bool = False

    @property
    def enforces(self) -> bool:
        return self.interlock is not None and self.interlock.mode == "enforce"

    @property
    def check_timeout(self) -> float:
        return (self.interlock or InterlockKeys()).check_timeout

    def is_exempt(self, recipes: list[str]) -> bool:
        """A pattern may leave out the folder and the extension, as a lot does."""
        patterns = self.interlock.exempt if self.interlock else ()
        return bool(recipes) and all(
            any(
                fnmatchcase(recipe if _FOLDER.search(each) else _FOLDER.sub("", recipe), each)
                for each in patterns
            )
            or any(self.fits(each, recipe) for each in patterns)
            for recipe in recipes
        )


class Turn(Inquiry):
    def __init__(self, setting: Setting, state: State, now_ms: int) -> None:
        self.setting, self.state, self.now_ms = setting, _READ.decode(json.encode(state)), now_ms
        super().__init__(self.state, [setting.tool])
        self.link, self.waits = self.links[setting.tool], Waits(self, now_ms)
        self.events: list[Event] = []

    @property
    def seems_to_run(self) -> bool:
        """It runs; or it cannot show that, and the last that we heard was a start."""
        return bool(self.state.running) or (self.state.running is None and self.state.last_shown == "start")

    def questions_for(self, tool: str) -> list[str]:
        return ["look"]

    def may_ask(self, tool: str, op: str) -> bool:
        return True

    def look(self) -> None:
        """For an answer that is newer than this moment."""
        self.outdate(self.setting.tool)
        self.link.ignores, self.state.poll = [], Timer()
        self.ask(self.setting.tool, "look", blocks=False)

    def poll(self, seconds: float) -> None:
        if self.link.ready and not self.is_asked(self.setting.tool):
            self.keep(self.state.poll, f"a look after {seconds}", seconds, self.look)

    def keep(
        self, timer: Timer, what: str, seconds: float, then: Callable[[], object], since_ms: int | None = None
    ) -> None:
        """We look at the tool while we wait, so a deadline has nothing more to ask."""
        self.waits.keep(timer, Wait(what, seconds, then, since_ms=since_ms, asks=False))

    def send(self, op: str, **arguments: Any) -> str:
        self.state.serial += 1
        action = Action(self.setting.tool, op, arguments, f"{op} {self.state.serial}")
        self.actions.append(action)
        self.state.sent.append(action)
        return action.about

    def send_steps(self, which: str, reason: str | None = None) -> str:
        lot, names = self.state.lot, ("recipe", "quantity", "attributes", "materials")
        about = {"lot": lot.id, **{name: getattr(lot, name) for name in names}} if lot else {}
        return self.send(which, **about, tool=self.setting.tool, reason=reason)

    def show(self, text: str) -> None:
        if self.link.ready:
            self.send("terminal", text=text[:SCREEN])

    def publish(self, type: str, **data: Any) -> None:
        self.events.append(Event(type, ({"lot": self.state.lot.id} if self.state.lot else {}) | data))

    def held(self) -> list[Violation]:
        holds = self.state.holds.items()
        return [
            ("hold", f"the tool is held for {reason}{f': {each.text}' if each.text else ''}")
            for reason, each in holds
        ]

    def wrong_recipe(self, ordered: str, recipes: list[str], sight: Sight) -> list[Violation]:
        if not recipes:
            return [
                (
                    "unknown",
                    f"the tool does not say which recipe it has{f': {sight.problem}' if sight.problem else ''}",
                )
            ]
        if any(self.setting.fits(ordered, each) for each in recipes):
            return []
        return [("recipe", f"the tool has the recipe {', '.join(recipes)}, and the lot needs {ordered}")]
