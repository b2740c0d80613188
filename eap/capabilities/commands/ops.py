"""Remote commands. Only those that the tool's file declares can be sent."""

from typing import Any, Final

from eap.capabilities.commands.messages import Endings, send_command
from eap.capabilities.commands.settings import Keys, build_pairs, check_names
from eap.config.problems import suggest
from eap.config.tool import ToolConfig
from eap.events.arguments import Arguments, Refusal
from eap.host.control import read_states
from eap.host.op import Call, Failure, Ops, outcome
from eap.models import MODELS
from eap.models.model import state_name
from eap.secs.errors import EncodeError

OPS: Final = Ops()


_OVER: Final = (0, 5)
"""Done, and already so. Any other yes, a vendor's too, may mean "later"."""
_USUAL_NAMES: Final = {"local": "LOCAL", "remote": "REMOTE", "recipe_select": "PP-SELECT"}


class Command(Arguments):
    name: str
    parameters: dict[str, Any] | None = None


def _urgency(config: ToolConfig, arguments: Command) -> str | None:
    """The command's name, if it is one that stops the tool."""
    declared = config.of(Keys).commands.get(arguments.name)
    return arguments.name if declared and declared.is_urgent(arguments.name) else None


def _foresee(config: ToolConfig, arguments: dict[str, Any], whole: bool) -> str | None:
    commands, name, given = config.of(Keys).commands, arguments["name"], arguments.get("parameters") or {}
    if name not in commands:
        return (
            f"the command `{name}` is not declared. {suggest(name, commands, 'Declare it under `commands`.')}"
        )
    try:
        shapes = commands[name].parameters
        if whole:
            build_pairs(shapes, given, config.encoding, "parameters")
        elif isinstance(given, dict):
            check_names(shapes, given, "parameters")
    except EncodeError as error:
        return f"{name}: {error}"
    return None


def _forbidding_state(call: Call, name: str, states: tuple[str, ...]) -> str | None:
    """The tool's state, if its model knows that state and the command is not valid there."""
    model = MODELS.get(call.record.config.state_model or "")
    state = model.known(call.record.status.process_state) if model else None
    if model is None or state is None:
        return None
    valid = tuple(map(state_name, states)) or model.commands.get(name)
    return state if valid and state not in model.within(*valid) else None


@OPS.changing("command", urgency=_urgency, check=_foresee)
async def command(call: Call, arguments: Command) -> Any:
    declared = {**call.default_commands, **call.record.config.of(Keys).commands}
    if arguments.name not in declared:
        fix = suggest(arguments.name, declared, "Declare it under `commands` in the tool's file.")
        raise Refusal(f"the command `{arguments.name[:80]}` is not declared. {fix}")
    name = arguments.name
    if _forbidding_state(call, name, declared[name].states):
        await read_states(call.tool)  # what we know may be out of date
        if state := _forbidding_state(call, name, declared[name].states):
            raise Refusal(f"{name} is not valid while the tool is in {state}")
    selects = declared[name].role == "recipe_select" or name == _USUAL_NAMES["recipe_select"]
    recipe = (arguments.parameters or {}).get(next(iter(declared[name].parameters), "")) if selects else None
    with call.record[Endings].awaited(
        call.tool, declared[name], recipe if isinstance(recipe, str) else None
    ) as ending:
        ack, faults = await send_command(call.tool, name, arguments.parameters or {}, declared[name])
        result = outcome(ack, **({"parameters": faults} if faults else {}))
        if declared[name].done and ack.code not in _OVER:
            await ending.wait()
    if ending.event is None:
        return result
    event = ending.event.data
    result |= {"event": event["name"], "values": event["values"]}
    if event["name"] in declared[name].failed:
        raise Failure(f"the tool accepted {name}, and then reported {event['name']}", result)
    return result


def _with_role(config: ToolConfig, role: str) -> str:
    name = next(
        (name for name, each in config.of(Keys).commands.items() if each.role == role), _USUAL_NAMES[role]
    )
    if name not in config.of(Keys).commands:
        raise Refusal(f"no command does this. Declare {name} under `commands`, or give one `role: {role}`.")
    return name


@OPS.changing("local")
async def local(call: Call, arguments: Arguments) -> Any:
    return await command(call, Command(name=_with_role(call.record.config, "local")))


@OPS.changing("remote")
async def remote(call: Call, arguments: Arguments) -> Any:
    return await command(call, Command(name=_with_role(call.record.config, "remote")))


class Select(Arguments):
    name: str
    parameters: dict[str, Any] = {}


def _foresee_select(config: ToolConfig, arguments: dict[str, Any], whole: bool) -> str | None:
    try:
        _with_role(config, "recipe_select")
    except Refusal as refusal:
        return str(refusal)
    return None


@OPS.changing("recipe_select", check=_foresee_select)
async def recipe_select(call: Call, arguments: Select) -> Any:
    name = _with_role(call.record.config, "recipe_select")
    first = next(iter(call.record.config.of(Keys).commands[name].parameters), None)
    if first is None:
        raise Refusal(f"{name} is declared without parameters. Its first one takes the recipe's name.")
    spelled = call.record.config.setting("recipes.names.select", "{name}").replace("{name}", arguments.name)
    return await command(call, Command(name=name, parameters=arguments.parameters | {first: spelled}))
