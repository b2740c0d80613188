"""The checks that only ask."""

from collections import Counter
from functools import partial
from typing import Final

from eap.commission.qualify.bench import Bench, Check, Failed, NotTried, require
from eap.config.tool import IdKind
from eap.events.dictionary import KINDS, Part, id_item_of, read_entry
from eap.host.survey import REQUESTS
from eap.link.errors import TransactionFailed
from eap.secs.acks import read_ack
from eap.secs.errors import ShapeError
from eap.secs.items import TEXTS, Item, L
from eap.secs.shapes import elements, read_id, read_int
from eap.secs.text import PADDING, read_text
from eap.secs.times import read_time

_SAMPLE: Final = 100
_ID_KINDS: Final[dict[Part, IdKind]] = {"events": "ceid", "alarms": "alid"}


def exactly(item: Item | None, count: int, what: str) -> tuple[Item, ...]:
    """A host is lenient; an acceptance test is not."""
    found = elements(item, what)
    if len(found) != count:
        raise ShapeError(f"{what} should be a list of {count}, not of {len(found)}")
    return found


def identity(item: Item | None, what: str) -> str:
    parts = exactly(item, 2, f"the model and revision in {what}")
    require(
        all(each.format in TEXTS and each.data for each in parts), f"{what} lacks the model or the revision"
    )
    return "model {}, revision {}".format(*map(read_text, parts))


def few(values: list[object]) -> str:
    return ", ".join(map(str, values[:20])) + (f" and {len(values) - 20} more" if len(values) > 20 else "")


async def establish(bench: Bench) -> str:
    code, model = exactly(await bench.ask(1, 13, L()), 2, "S1F14")
    require((ack := read_ack("COMMACK", code)).accepted, f"S1F14 says {ack}")
    return identity(model, "S1F14")


async def are_you_there(bench: Bench) -> str:
    return identity(await bench.ask(1, 1), "S1F2")


async def name_list(part: Part, bench: Bench) -> str:
    stream, function = REQUESTS[part]
    reply = f"S{stream}F{function + 1}"
    items = elements(
        await bench.ask(stream, function, L()) if part != "alarms" else await _alarms(bench), reply
    )
    entries = bench.lists[part] = [read_entry(part, each, bench.config.encoding) for each in items]
    for entry, item in zip(entries, items, strict=True):
        bench.id_items[_ID_KINDS.get(part, "vid"), entry.id] = id_item_of(part, item)
    for item in items:
        exactly(item, 6 if part == "constant" else 3, f"each entry of {reply}")
    require(entries or part in ("data", "alarms"), "the list is empty")
    repeated: list[object] = [id for id, count in Counter(each.id for each in entries).items() if count > 1]
    require(not repeated, f"these ids are listed twice: {few(repeated)}")
    unnamed: list[object] = [each.id for each in entries if not each.name]
    require(not unnamed, f"these ids have no name: {few(unnamed)}")
    return f"{len(entries):,} listed"


async def _alarms(bench: Bench) -> Item | None:
    try:
        return await bench.ask(5, 5, Item(bench.config.formats.of("alid")))
    except TransactionFailed as error:
        items = elements(await bench.ask(5, 5, L()), "S5F6")
        bench.lists["alarms"] = [read_entry("alarms", each, bench.config.encoding) for each in items]
        raise Failed(f"it takes only an empty list, not the standard's empty array: {error}") from None


async def distinct_variables(bench: Bench) -> str:
    kinds = [kind for kind in KINDS if kind in bench.lists]
    if len(kinds) < 2:
        raise NotTried("the tool gave fewer than two lists of variables")
    uses = Counter(id for kind in kinds for id in {each.id for each in bench.lists[kind]})
    shared: list[object] = [id for id, count in uses.items() if count > 1]
    require(not shared, f"these ids are in two lists, so a report cannot tell them apart: {few(shared)}")
    return f"{len(uses):,} ids in the {', '.join(kinds)} lists"


async def values(part: Part, bench: Bench) -> str:
    stream, function = (1, 3) if part == "status" else (2, 13)
    vids = [each.id for each in bench.listed(part)[:_SAMPLE]]
    exactly(await bench.ask(stream, function, bench.ids("vid", vids)), len(vids), f"S{stream}F{function + 1}")
    return f"{len(vids)} values for {len(vids)} ids"


async def unknown_variable(bench: Bench) -> str:
    bench.listed("status")
    vid = bench.unknown_vid()
    [value] = exactly(await bench.ask(1, 3, bench.ids("vid", [vid])), 1, "S1F4")
    require(not value.count, f"it gives a value for {vid}, which it does not list")
    return f"an empty item for {vid}"


async def state(role: str, bench: Bench) -> str:
    vid = bench.variable_with(role)
    if vid is None:
        bench.listed("status")
        raise Failed(f"no status variable is named for it. If it has another name, give it the role {role}")
    [value] = exactly(await bench.ask(1, 3, bench.ids("vid", [vid])), 1, "S1F4")
    require(value.count, f"variable {vid} has no value")
    if role == "control_state":
        code = read_int(value, "the control state")
        require(code in (4, 5), f"it answers as on line, but variable {vid} says {code}, not 4 or 5")
    return f"variable {vid} is {read_id(value, 'the state')}"


async def event_on_request(bench: Bench) -> str:
    ceid = bench.some_events()[0]
    _, answered, reports = exactly(await bench.ask(6, 15, bench.id("ceid", ceid)), 3, "S6F16")
    require(read_id(answered, "CEID") == ceid, f"S6F16 is not about the event that was asked for, {ceid}")
    return f"event {ceid} has {len(elements(reports, 'the reports'))} report(s)"


async def enabled_alarms(bench: Bench) -> str:
    entries = [exactly(each, 3, "each entry of S5F8") for each in elements(await bench.ask(5, 7), "S5F8")]
    return f"{len(entries)} enabled"


async def recipe_list(bench: Bench) -> str:
    recipes = list(elements(await bench.ask(7, 19), "S7F20"))
    require(all(each.data for each in recipes), "a recipe has no name")
    bench.recipes = recipes
    return f"{len(recipes)} listed"


async def formatted_recipe(bench: Bench) -> tuple[Item, ...]:
    """The first recipe that the tool gives in formatted form."""
    if not bench.recipes:
        raise NotTried("the tool lists no recipe")
    for ppid in bench.recipes[:10]:
        if (reply := await bench.ask(7, 25, ppid)) and reply.items:
            parts = exactly(reply, 4, "S7F26")
            require(parts[0].data.rstrip() == ppid.data.rstrip(), "S7F26 holds another recipe")
            return parts
    raise Failed("S7F26 is empty for the recipes that it lists")


async def recipe_upload(bench: Bench) -> str:
    ppid, _, _, commands = await formatted_recipe(bench)
    return f"{read_text(ppid)} has {len(elements(commands, 'the commands'))} command(s)"


async def clock_text(bench: Bench) -> str:
    reply = await bench.ask(2, 17)
    text = read_text(reply).strip(PADDING) if reply else ""
    require(
        read_time(text, None) and (len(text) in (12, 16) or "T" in text),
        f"{text[:40]!r} is in none of GEM's time forms",
    )
    return text


async def limits(bench: Bench) -> str:
    entries = [
        exactly(each, 2, "each entry of S2F48") for each in elements(await bench.ask(2, 47, L()), "S2F48")
    ]
    return f"{len(entries)} variable(s) take limits"


async def tool_file_ids(bench: Bench) -> str:
    config = bench.config
    sections = [
        (config.variable_names, [bench.lists.get(kind) for kind in KINDS]),
        (config.event_names, [bench.lists.get("events")]),
    ]
    compared = 0
    unknown: list[object] = []
    for names, lists in sections:
        if None not in lists:
            listed = {entry.id for each in lists for entry in each or ()}
            compared += len(names)
            unknown += [f"{name} ({id})" for id, name in names.items() if id not in listed]
    if not compared:
        raise NotTried("there is no tool file, or no complete list to compare it with")
    require(not unknown, f"the tool does not list {few(unknown)}")
    return f"{compared} ids are in its lists"


STATUS: Final = "Status Data Collection"
CONSTANTS: Final = "Equipment Constants"
CHECKS: Final = (
    Check(
        "establish",
        "The host establishes communications (S1F13)",
        "Host-Initiated S1F13/F14 Scenario",
        establish,
    ),
    Check("identify", "Are you there (S1F1)", "On-Line Identification", are_you_there),
    Check("status-names", "Status variable names (S1F11)", STATUS, partial(name_list, "status")),
    Check("data-names", "Data variable names (S1F21)", None, partial(name_list, "data")),
    Check("constant-names", "Equipment constant names (S2F29)", CONSTANTS, partial(name_list, "constant")),
    Check("event-names", "Collection event names (S1F23)", None, partial(name_list, "events")),
    Check("alarm-list", "The alarm list (S5F5)", "Alarm Management", partial(name_list, "alarms")),
    Check("distinct-ids", "No two variables share an id", None, distinct_variables),
    Check("tool-file", "The tool has the ids of its tool file", None, tool_file_ids),
    Check("status-values", "Status values (S1F3)", STATUS, partial(values, "status")),
    Check("status-unknown", "An unknown status variable is empty (S1F3)", STATUS, unknown_variable),
    Check("constant-values", "Equipment constant values (S2F13)", CONSTANTS, partial(values, "constant")),
    Check("control-state", "The control state can be read", "State Models", partial(state, "control_state")),
    Check(
        "process-state",
        "The process state can be read",
        "Equipment Processing States",
        partial(state, "process_state"),
    ),
    Check("event-request", "An event's reports on request (S6F15)", "Event Notification", event_on_request),
    Check("alarms-enabled", "The enabled alarms (S5F7)", None, enabled_alarms),
    Check("recipe-list", "The recipe directory (S7F19)", "Process Program Management", recipe_list),
    Check("recipe-upload", "Upload of a formatted recipe (S7F25)", None, recipe_upload),
    Check("clock-read", "The tool's time (S2F17)", "Clock", clock_text),
    Check("limits", "Limit attributes (S2F47)", "Limits Monitoring", limits),
)
