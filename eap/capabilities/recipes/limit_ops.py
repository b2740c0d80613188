"""Ops on a recipe's parameters, and on their limits."""

import asyncio
from typing import Annotated, Any, Final

from msgspec import Meta
from msgspec.structs import replace

from eap.capabilities.recipes import transfers
from eap.capabilities.recipes.bodies.values import BodyError
from eap.capabilities.recipes.checking import Checks, parameters_of, read_variables
from eap.capabilities.recipes.library import Library
from eap.capabilities.recipes.limits import Limit, Limits
from eap.capabilities.recipes.ops import RecipeName, Stored, stored
from eap.capabilities.recipes.settings import Recipes
from eap.config.problems import suggest
from eap.events.arguments import Arguments, Refusal
from eap.host.op import Call, Failure, Ops

OPS: Final = Ops()

Listed = Annotated[dict[Annotated[str, Meta(min_length=1, max_length=400)], Limit], Meta(max_length=5000)]


def _need_tool(call: Call) -> None:
    status = call.record.status
    if call.connected is None or status.stage != "ready" or not status.online:
        raise Refusal(f"the tool is not ready, at stage {status.stage}: {status.problem or 'under way'}")


@OPS.reading("recipe_parameters", needs="nothing")
async def parameters(call: Call, arguments: Stored) -> Any:
    """Of a version in the library, or else of the tool's copy."""
    config = call.record.config
    if arguments.version:
        recipe = await stored(call, arguments)
    else:
        _need_tool(call)
        approved = await call.record[Library].get(arguments.name)
        recipe = await transfers.upload(
            call.tool, arguments.name, approved.form if approved else config.of(Recipes).form, None
        )
    try:
        found = await asyncio.to_thread(parameters_of, recipe, config)
    except BodyError as error:
        raise Failure(str(error)) from None
    return {
        "name": arguments.name,
        "parameters": {name: each.value for name, each in found.items()},
        "units": {name: each.unit for name, each in found.items() if each.unit},
    }


class SetLimits(Arguments):
    name: RecipeName
    parameters: Listed = {}
    variables: Listed = {}


@OPS.changing("recipe_limits", needs="nothing")
async def set_limits(call: Call, arguments: SetLimits) -> Any:
    for name, limit in (*arguments.parameters.items(), *arguments.variables.items()):
        if limit.min is not None and limit.max is not None and limit.min > limit.max:
            raise Refusal(f"the `min` of `{name}` is above its `max`")
    for name, limit in arguments.variables.items():
        call.vid(name)
        call.vid(limit.minus or name)
    absent = await _absent_parameters(call, arguments)
    limits = Limits(arguments.parameters, await _with_approved_values(call, arguments))
    call.record[Library].set_limits(arguments.name, limits)
    return {
        "name": arguments.name,
        **(await call.record[Library].history_of_limits(arguments.name))[-1],
        "absent": absent,
    }


async def _absent_parameters(call: Call, arguments: SetLimits) -> list[str]:
    """Those that the approved version lacks."""
    config, approved = call.record.config, await call.record[Library].get(arguments.name)
    if not arguments.parameters:
        return []
    if (
        config.of(Recipes).body is None
        and (approved.form if approved else config.of(Recipes).form) != "formatted"
    ):
        raise Refusal("the tool's file does not say how to read a recipe. Give it `recipes.body`.")
    try:
        known = await asyncio.to_thread(parameters_of, approved, config) if approved else None
    except BodyError as error:
        raise Refusal(str(error)) from None
    absent = [name for name in arguments.parameters if not (known and known.named(name))]
    for name in absent:
        if arguments.parameters[name].is_relative and arguments.parameters[name].value is None:
            fix = suggest(name, known, "See `recipe_parameters`.") if known else "Approve a version first."
            raise Refusal(f"`{name}` has no approved value. {fix}")
    return absent if approved else []


async def _with_approved_values(call: Call, arguments: SetLimits) -> dict[str, Limit]:
    """No version holds a variable's value. Unless it is given, it is what the tool has now, with this recipe."""
    limits, config = arguments.variables, call.record.config
    if not (due := {name: each for name, each in limits.items() if each.is_relative and each.value is None}):
        return limits
    if any(each.minus for each in due.values()):
        raise Refusal("a variable's limit with `minus` needs `min`, `max` or `value`")
    _need_tool(call)
    selected = config.variable_with("selected_recipe")
    now = await read_variables(call.tool, list(dict.fromkeys([*due, *filter(None, [selected])])))
    if selected and not call.record[Checks].fits(arguments.name, now.text_of(selected)):
        raise Refusal(
            f"the tool has {now.text_of(selected)} selected. Select this recipe, or give each `value`."
        )
    return limits | {name: replace(each, value=now[name].value) for name, each in due.items()}


class History(Arguments):
    name: RecipeName


@OPS.reading("recipe_limits_history", needs="nothing")
async def history(call: Call, arguments: History) -> Any:
    return await call.record[Library].history_of_limits(arguments.name)
