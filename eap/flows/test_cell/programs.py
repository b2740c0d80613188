"""Whether each tool has the lot's program. It is read before the first START, and after whatever could change it."""

from typing import Final

from eap.capabilities.recipes.settings import Recipes
from eap.events.bins import flat
from eap.events.reports import Roles
from eap.flows.flow import Answered, Heard
from eap.flows.test_cell.settings import Part
from eap.flows.test_cell.turn import Turn

_OPEN_TO_CHANGE: Final = ("IDLE", "SETTING UP", "PAUSED", "CHECKING", "ALARM PAUSED")


def ordered(turn: Turn, part: Part) -> str:
    return turn.lot.handler_recipe if part == "handler" else turn.lot.tester_recipe


def _name_in(turn: Turn, part: Part, roles: Roles) -> str:
    """A tool with several programs selected may list them."""
    names = [str(each)[:300] for each in flat(roles.get("selected_recipe", ())) if each is not None]
    return next((each for each in names if _fits(turn, part, each)), names[0] if names else "")


def _fits(turn: Turn, part: Part, name: str) -> bool:
    wanted = ordered(turn, part)
    return name == wanted.strip() or turn.setting.tools[part].of(Recipes).names.fits(wanted, name)


def on_heard(turn: Turn, part: Part, heard: Heard) -> None:
    side, type, roles = turn.side(part), heard.reading.event.type, heard.reading.roles
    if "selected_recipe" in roles and (name := _name_in(turn, part, roles)):
        side.recipe = turn.learn(heard.tool, name, "event")
    elif type in (f"{part}.ready", "recipe.selected", "recipe.changed"):
        side.recipe = None
        turn.outdate(heard.tool)


def on_state(turn: Turn, part: Part, before: str | None) -> None:
    side = turn.side(part)
    if before in _OPEN_TO_CHANGE and side.state != before:
        side.recipe = None


def on_told(turn: Turn, part: Part, answer: Answered, roles: Roles) -> None:
    side = turn.side(part)
    if turn.setting.tells_recipe[part] and answer.status != "unknown":
        # Some tools have it only in their events.
        known = side.recipe.value if side.recipe and not turn.is_stale(side.recipe) else ""
        side.recipe = turn.learn(turn.name(part), _name_in(turn, part, roles) or known, "answer")


def is_right(turn: Turn, part: Part) -> bool:
    """As far as the tool can say. If it has not said so yet, it is asked."""
    fact = turn.side(part).recipe
    if not turn.setting.tells_recipe[part]:
        return True
    if fact and not turn.is_stale(fact) and (not fact.value or _fits(turn, part, fact.value)):
        return True
    if turn.present(part) and not problem(turn, part):
        turn.inquire(part)
    return False


def problem(turn: Turn, part: Part) -> str | None:
    fact, name = turn.side(part).recipe, turn.name(part)
    if fact is None or turn.is_stale(fact):
        silent = turn.setting.tells_recipe[part] and "status" in turn.links[name].ignores
        return f"{name} does not answer which program it has." if silent else None
    confirmed = fact.source == "answer" or "status" in turn.links[name].ignores
    if not confirmed or not fact.value or _fits(turn, part, fact.value):
        return None
    text = f"{name} has the program {fact.value}, and the lot needs {ordered(turn, part)}."
    spelled = ordered(turn, part) in fact.value
    return text + " If that is how it spells it, say so in `recipes.names.selected`." * spelled
