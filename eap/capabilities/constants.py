"""Equipment constants."""

import contextlib
from collections.abc import Iterator
from typing import Annotated, Any, Final

from msgspec import Meta

from eap.config.fields import Section, plain_value
from eap.config.problems import Problem
from eap.config.tool import ToolConfig, VariableName
from eap.config.tree import Map, locate
from eap.events.arguments import Arguments, Refusal
from eap.host.capability import Capability, Step
from eap.host.errors import GemError, Ignored, Unsupported
from eap.host.op import Call, Ops, outcome
from eap.host.tool import Tool
from eap.host.variables import ask_list, formats_of, named_or_all, named_values, value_item
from eap.secs.errors import EncodeError, SecsError
from eap.secs.items import TEXTS, Format, L
from eap.secs.shapes import Id, fields
from eap.secs.typed import array_item, check_range

OPS: Final = Ops()


class Setup(Section):
    constants: dict[VariableName, str | list[str]] = {}


def _typed(format: Format, given: str | list[str]) -> Any:
    """The constant's format decides what the file's text means."""
    if isinstance(given, list):
        return [_typed(format, each) for each in given]
    value = given if format in TEXTS else plain_value(str(given))
    return bool(value) if format is Format.BOOLEAN and value in (0, 1) else value


def _check(tool: ToolConfig, tree: Map) -> Iterator[Problem]:
    for name, given in tool.of(Setup).constants.items():
        variable = tool.variables[name]
        try:
            if variable.format:
                item = array_item(variable.format, _typed(variable.format, given), tool.encoding)
                check_range(variable.min, variable.max, item)
        except EncodeError as error:
            yield Problem(locate(tree, ("setup", "constants", name)), f"`setup.constants.{name}`: {error}.")


async def _set_those_that_differ(tool: Tool) -> None:
    """One at a time, so that one that the tool refuses fails alone."""
    config, call = tool.config, Call(tool.record, tool)
    for name, given in config.of(Setup).constants.items():
        current = L()
        with contextlib.suppress(Unsupported, SecsError):
            current = fields(await tool.ask_part(2, 13, call.vids([name]), optional=True), 1, "S2F14")[0]
        try:
            if not (format := config.variables[name].format or current.format):
                raise Refusal("the tool gives no value for it. Check its id, or declare its `format`")
            wanted = value_item(call, name, format, _typed(format, given))
            if not current.data or tool.values().read(wanted) != tool.values().read(current):
                await tool.expect_accepted(
                    "EAC", 2, 15, L(L(*call.vids([name]).items, wanted)), optional=True
                )
        except Ignored:
            raise
        except (Refusal, GemError) as error:
            tool.record.warn(f"the constant {config.cite('variables', name)} is not set ({error}).")


class Constants(Arguments):
    constants: list[Id] = []


@OPS.reading("constants")
async def constants(call: Call, arguments: Constants) -> Any:
    names = named_or_all(call, arguments.constants, constants=True)
    return named_values(call, names, await call.tool.ask(2, 13, call.vids(names)), "S2F14")


@OPS.reading("constants_list")
async def constants_list(call: Call, arguments: Constants) -> Any:
    return await ask_list(
        call, 2, 29, call.vids(arguments.constants), ("id", "name", "min", "max", "default", "unit")
    )


class ConstantsSet(Arguments):
    values: Annotated[dict[str, Any], Meta(min_length=1)]


@OPS.changing("constants_set")
async def constants_set(call: Call, arguments: ConstantsSet) -> Any:
    ids = call.vids(list(arguments.values)).items
    formats = await formats_of(call, list(arguments.values), 2, 13)
    values = (value_item(call, name, formats[name], value) for name, value in arguments.values.items())
    return outcome(call.tool.config.ack("EAC", await call.tool.ask(2, 15, L(*map(L, ids, values)))))


CAPABILITY: Final = Capability(
    setup_keys=(Setup,),
    checks=(_check,),
    variable_roles=("constant",),
    first_event_roles=("constant.changed",),
    meanings={
        "constant.changed": lambda reading, config: {
            "constant": reading.named("constant", config.variable_names)
        }
    },
    start_up=(Step("setting constants", _set_those_that_differ),),
    ops=OPS,
)
