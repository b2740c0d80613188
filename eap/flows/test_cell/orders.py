"""What the MES can ask of a test cell."""

from collections.abc import Callable
from typing import Annotated, Any, Final

from msgspec import Meta

from eap.events.arguments import Arguments, Refusal
from eap.flows.test_cell.lot import PARTS, end
from eap.flows.test_cell.settings import MAX_SITES, Part, main_parameter
from eap.flows.test_cell.state import Lot
from eap.flows.test_cell.tally import Tally
from eap.flows.test_cell.tester import datalog_parameters
from eap.flows.test_cell.turn import Turn

Text = Annotated[str, Meta(min_length=1, max_length=200)]
Site = Annotated[int, Meta(ge=1, le=MAX_SITES)]


class NewLot(Arguments):
    lot: Text
    handler_recipe: Text
    tester_recipe: Text
    continuous: bool = False


class Resume(Arguments):
    reject: bool = False


class Sites(Arguments):
    sites: Annotated[list[Site], Meta(min_length=1)]


class Recontact(Arguments):
    sites: list[Site] = []


def _lot(turn: Turn, order: NewLot) -> None:
    state, setting = turn.state, turn.setting
    if state.lot:
        raise Refusal(f"the lot {state.lot.id} is under way. Wait for it, or `stop` it.")
    if objections := turn.objections():
        raise Refusal("; ".join(objections))
    recipes: dict[Part, str] = {"handler": order.handler_recipe, "tester": order.tester_recipe}
    for part in PARTS:
        if not turn.present(part):
            raise Refusal(
                f"{turn.name(part)} is not ready: it must be connected, on line and not in local control."
            )
        main = main_parameter(part, "PP-SELECT", setting.declared(part, "PP-SELECT"))
        if problem := setting.misfit(part, "PP-SELECT", main, recipes[part]):
            raise Refusal(f"the {part}'s recipe cannot be sent: {problem}")
    for name, value in datalog_parameters(turn.config, order.lot).items():
        if problem := setting.misfit("tester", "START", name, value):
            raise Refusal(f"the datalog cannot be asked for: {problem}")
    state.phase, state.tally = "setup", Tally()
    state.lot = Lot(order.lot, order.handler_recipe, order.tester_recipe, order.continuous)


def _need_lot(turn: Turn, *phases: str) -> None:
    if turn.state.lot is None:
        raise Refusal("no lot is under way")
    if phases and turn.state.phase not in phases:
        raise Refusal(f"the lot is in the phase `{turn.state.phase}`")


def _pause(turn: Turn, order: Arguments) -> None:
    _need_lot(turn, "setup", "running", "empty")
    turn.state.pause_wanted, turn.state.resume_wanted = True, False


def _resume(turn: Turn, order: Resume) -> None:
    state, now = turn.state, turn.state.handler.state
    _need_lot(turn, "setup", "running", "empty")
    if order.reject and (turn.config.reject_bin is None or state.hold is None):
        raise Refusal("`reject` is for a cell that is held, and has a `reject_bin`")
    if not turn.present("handler"):
        raise Refusal(f"{turn.name('handler')} is not ready. Nothing is kept to move it later.")
    if now == "ALARM PAUSED":
        raise Refusal(f"{turn.name('handler')} has an alarm. Clear that first.")
    ours = state.hold or state.pause_wanted or state.phase != "running"
    # Where it does not tell its state, a resume that we have no other use for is meant for the handler.
    state.resume_wanted = now == "PAUSED" or state.paused or (now is None and not ours)
    if state.hold:
        state.datalogs = () if state.hold.reason == "datalog" else state.datalogs
        turn.release()
        state.doubt, state.reject_wanted, state.owed_waived = "resume", order.reject, True
        turn.lot.rejects_in_a_row = 0
        for part in PARTS:
            turn.links[turn.name(part)].ignores = []
            turn.heard_from(part)
            turn.poll_now(part)
    elif state.phase == "empty":
        state.phase, turn.lot.start = "running", "wanted"
    state.pause_wanted = False
    if state.phase != "setup":  # whoever has been at the tools may have changed their programs
        state.handler.recipe = state.tester.recipe = None


def _stop(turn: Turn, order: Arguments) -> None:
    _need_lot(turn)
    turn.state.stop_wanted = True


def _abort(turn: Turn, order: Arguments) -> None:
    _need_lot(turn)
    end(turn, "aborted")


def _change_sites(turn: Turn, sites: list[int], *, enabled: bool) -> None:
    state = turn.state
    if state.sites and max(sites) > state.sites:
        raise Refusal(f"the handler has {state.sites} sites")
    if not enabled and not state.sites_left(*sites):
        raise Refusal("that would leave no site enabled")
    if not turn.present("handler"):
        raise Refusal(f"{turn.name('handler')} is not ready")
    state.site_changes = state.site_changes | dict.fromkeys(sites, enabled)


def _recontact(turn: Turn, order: Recontact) -> None:
    touchdown = turn.state.touchdown
    if touchdown is None or touchdown.stage != "loaded":
        raise Refusal("no units are waiting in the sockets")
    if empty := set(order.sites) - set(touchdown.loaded):
        raise Refusal(f"site {min(empty)} is empty")
    touchdown.recontact = tuple(sorted({*touchdown.recontact, *(order.sites or touchdown.loaded)}))


ORDERS: Final[dict[str, tuple[type[Arguments], Callable[[Turn, Any], None]]]] = {
    "lot": (NewLot, _lot),
    "pause": (Arguments, _pause),
    "resume": (Resume, _resume),
    "stop": (Arguments, _stop),
    "abort": (Arguments, _abort),
    "site_disable": (Sites, lambda turn, order: _change_sites(turn, order.sites, enabled=False)),
    "site_enable": (Sites, lambda turn, order: _change_sites(turn, order.sites, enabled=True)),
    "recontact": (Recontact, _recontact),
}
