"""What a simulated line can do wrong: one small function for each, and the table of them."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Final, Literal

from eap.secs.items import A, Item
from eap.sim.control import State
from eap.sim.equipment import Equipment
from eap.sim.gem300 import ports, substrates
from eap.sim.gem300.control_jobs import ABORT
from eap.sim.gem300.dictionary import GLASS_ALARM, RECIPES
from eap.sim.gem300.line import Line
from eap.sim.gem300.moments import Moment
from eap.sim.gem300.ports import Carrier, Port

Undo = Callable[[], object]
Argument = Literal["LINK", "EVENT", "RECIPE"]


@dataclass(frozen=True)
class Target:
    line: Line
    link: Equipment
    value: str
    """What follows `=`."""
    carrier_id: str
    report: Item | None = None
    """For a fault of an event: its S6F11, which is not sent unless the fault sends it."""

    @property
    def port(self) -> Port:
        port = self.line.ports.holding(self.carrier_id)
        assert port, f"{self.carrier_id} is on no port"
        return port

    @property
    def carrier(self) -> Carrier:
        assert self.port.carrier
        return self.port.carrier


@dataclass(frozen=True)
class Fault:
    moment: Moment | None
    """None: when the event that it names is due."""
    strike: Callable[[Target], Undo | None]
    """A fault that lasts gives what ends it."""
    description: str
    argument: Argument | None = None


def _send(at: Target) -> None:
    at.link.later(at.link.send(6, 11, at.report))


def _repeat(at: Target) -> None:
    _send(at)
    _send(at)


def _drop_link(at: Target) -> Undo:
    at.link.reachable.clear()
    at.link.drop_link()
    return at.link.reachable.set


def _drop_link_unspooled(at: Target) -> Undo:
    spool = at.link.spool
    wanted, spool.wanted = spool.wanted, set()
    reconnect = _drop_link(at)

    def undo() -> None:
        spool.wanted = wanted
        reconnect()

    return undo


def _reboot(at: Target) -> Undo:
    at.line.reboot(at.link)
    return _drop_link(at)


def _leave_remote(state: State, at: Target) -> Undo:
    at.link.control.enter(state)
    return partial(at.link.control.enter, State.REMOTE)


def _run_by_hand(at: Target) -> Undo:
    carrier = at.carrier
    for link in at.line.control_jobs:
        link.control.enter(State.EQUIPMENT_OFFLINE)

    def come_back() -> None:
        carrier.id_status = carrier.map_status = ports.VERIFIED
        carrier.accessing = ports.COMPLETE
        carrier.processing = dict.fromkeys(carrier.glass, substrates.PROCESSED)
        at.line.processed.update((glass, RECIPES[0]) for glass in carrier.glass.values())
        for link in at.line.control_jobs:
            link.control.enter(State.REMOTE)

    return come_back


def _abort(at: Target) -> None:
    jobs = at.line.control_jobs[at.link]
    if jobs.head:
        jobs.obey(jobs.head, ABORT)


def _swap_glass(at: Target) -> None:
    at.line.reads_glass_ids = True
    id, glass = at.carrier_id, at.carrier.glass
    following = re.sub(r"\d*$", lambda found: f"{int(found[0] or 0) + 1:0{len(found[0])}}", id, count=1)
    for slot in sorted(glass)[:1]:
        glass[slot] = following + glass[slot].removeprefix(id)


def _blank_glass_id(at: Target) -> None:
    at.line.reads_glass_ids = True
    at.carrier.unreadable_slots.update(sorted(at.carrier.glass)[:1])


def _skip_glass(at: Target) -> None:
    at.line.to_skip.update(glass for _, glass in sorted(at.carrier.glass.items())[-1:])


def _erase_tag(at: Target) -> None:
    at.carrier.id = ""


def _edit_recipe(at: Target) -> None:
    at.link.later(at.link.recipes.operator_edits(at.value, A(f"{at.value}, edited for {at.carrier_id}")))


def _change_recipe(at: Target) -> None:
    job = list(at.line.process_jobs.jobs.values())[-1]
    job.recipe = next(each for each in RECIPES if each != job.recipe)


def _ignore_start(at: Target) -> Undo:
    ignored = at.line.control_jobs[at.line.efem].ignores_start
    ignored.add(at.carrier_id)
    return partial(ignored.discard, at.carrier_id)


def _stall(at: Target) -> Undo:
    at.line.gate.clear()
    return at.line.gate.set


def _take_out_of_use(state: Literal["Down", "Maintenance"], at: Target) -> Undo:
    at.line.set_state(at.link, state)
    return partial(at.line.set_state, at.link, None)


def _alarm(at: Target) -> Undo:
    at.line.step_gate.clear()
    at.link.later(at.link.alarm(GLASS_ALARM, set=True))

    def clear() -> None:
        at.link.later(at.link.alarm(GLASS_ALARM, set=False))
        at.line.step_gate.set()

    return clear


FAULTS: Final = {
    "lose": Fault(None, lambda at: None, "The event is not sent", "EVENT"),
    "repeat": Fault(None, _repeat, "The event is sent twice", "EVENT"),
    "delay": Fault(None, lambda at: partial(_send, at), "The event is sent late, after others", "EVENT"),
    "drop-link": Fault(Moment.MID_LOT, _drop_link, "The link is down in mid-lot; events are spooled", "LINK"),
    "drop-link-no-spool": Fault(
        Moment.MID_LOT, _drop_link_unspooled, "The link is down in mid-lot; events are lost", "LINK"
    ),
    "drop-link-early": Fault(Moment.SETUP, _drop_link, "The link drops before the carrier is opened", "LINK"),
    "reboot": Fault(Moment.MID_LOT, _reboot, "It restarts in mid-lot, and has no jobs", "LINK"),
    "local": Fault(Moment.MID_LOT, partial(_leave_remote, State.LOCAL), "It goes local in mid-lot", "LINK"),
    "offline": Fault(
        Moment.MID_LOT, partial(_leave_remote, State.EQUIPMENT_OFFLINE), "It goes off line in mid-lot", "LINK"
    ),
    "run-by-hand": Fault(
        Moment.ID_READ, _run_by_hand, "The operator goes off line and runs the waiting carrier"
    ),
    "operator-abort": Fault(Moment.IN_GLASS, _abort, "The operator aborts the job during a glass", "LINK"),
    "remove-carrier": Fault(
        Moment.MID_LOT, lambda at: at.line.ports.unload(at.port.number), "The carrier is taken off in mid-lot"
    ),
    "stray-ready-to-load": Fault(
        Moment.MID_LOT,
        lambda at: at.line.ports.announce("ReadyToLoad", at.port),
        "ReadyToLoad comes in mid-lot, with the carrier still there",
    ),
    "swap-glass": Fault(Moment.ARRIVAL, _swap_glass, "The first slot holds a glass of the next carrier"),
    "blank-glass-id": Fault(Moment.ARRIVAL, _blank_glass_id, "The first glass's id is read as blank"),
    "unreadable": Fault(Moment.ARRIVAL, _erase_tag, "The carrier's id cannot be read"),
    "edit-recipe": Fault(
        Moment.ARRIVAL, _edit_recipe, "The recipe is edited as the carrier arrives", "RECIPE"
    ),
    "other-recipe": Fault(
        Moment.JOB_CREATED, _change_recipe, "The process job has a recipe that was not ordered"
    ),
    "ignore-start": Fault(Moment.START, _ignore_start, "CJStart is accepted, and the job goes on waiting"),
    "skip-glass": Fault(Moment.ARRIVAL, _skip_glass, "The last glass is not run, and the job completes"),
    "stall": Fault(Moment.MID_LOT, _stall, "Nothing moves in mid-lot, and nothing is reported"),
    "down": Fault(
        Moment.ARRIVAL, partial(_take_out_of_use, "Down"), "It goes DOWN as the carrier arrives", "LINK"
    ),
    "maintenance": Fault(
        Moment.ARRIVAL,
        partial(_take_out_of_use, "Maintenance"),
        "It goes to MAINTENANCE as the carrier arrives",
        "LINK",
    ),
    "alarm": Fault(Moment.IN_GLASS, _alarm, "An alarm is set during a glass, which waits for it", "LINK"),
}
