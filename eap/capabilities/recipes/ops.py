"""Ops on recipes: on the tool, and in the library."""

import asyncio
import base64
import binascii
from typing import Annotated, Any, Final, Literal

from msgspec import Meta

from eap.capabilities.recipes import transfers
from eap.capabilities.recipes.bodies.values import BodyError
from eap.capabilities.recipes.checking import UNREADABLE, Checks, parts_of
from eap.capabilities.recipes.library import Library, Recipe
from eap.capabilities.recipes.settings import RecipeForm, Recipes
from eap.events.arguments import Arguments, Refusal
from eap.host.op import Call, Failure, Ops, outcome
from eap.host.replies import checked_status, read_objects
from eap.secs.items import U1, U4, Item, L
from eap.secs.shapes import elements, fields
from eap.secs.typed import from_typed, to_typed

OPS: Final = Ops()


RecipeName = Annotated[str, Meta(min_length=1, max_length=200, pattern=r"\S")]
Names = Annotated[list[RecipeName], Meta(min_length=1)]
Version = Annotated[int, Meta(ge=1, le=2**31)]

_ACTIONS: Final = {
    "unprotect": 8,
    "protect": 9,
    "verify": 10,
    "link": 11,
    "unlink": 12,
    "certify": 13,
    "decertify": 14,
}


class Formed(Arguments):
    form: RecipeForm | None = None


def _form(call: Call, arguments: Formed) -> str:
    return arguments.form or call.record.config.of(Recipes).form


@OPS.reading("recipes")
async def list_recipes(call: Call, arguments: Formed) -> Any:
    tool = call.tool
    if _form(call, arguments) != "stream15":
        return [tool.values().text(each) for each in elements(await tool.ask(7, 19), "S7F20")]
    found, status = fields(
        await tool.ask(14, 1, L(tool.text(""), tool.text("Recipe"), L(), L(), L())), 2, "S14F2"
    )
    checked_status(tool, "OBJACK", status)
    return list(read_objects(tool, found))


class Upload(Formed, kw_only=True):
    name: RecipeName
    large: bool | None = None
    content: bool = False


@OPS.reading("recipe_upload")
async def upload(call: Call, arguments: Upload) -> Any:
    """From the tool into the library."""
    recipe = await transfers.upload(call.tool, arguments.name, _form(call, arguments), arguments.large)
    names = await _parts(call, recipe, Failure)
    parts = [await transfers.upload(call.tool, each, recipe.form, arguments.large) for each in names]
    for each in (*parts, recipe):  # only once all have come
        call.record[Library].add(each, "upload")
    return await _described(call, recipe, content=arguments.content) | await _described_parts(call, parts)


async def _parts(call: Call, recipe: Recipe, otherwise: type[Exception]) -> list[str]:
    try:
        return await parts_of(recipe, call.record.config)
    except BodyError as error:
        raise otherwise(str(error)) from None


async def _described_parts(call: Call, parts: list[Recipe]) -> dict[str, Any]:
    return {"parts": [await _described(call, each) for each in parts]} if parts else {}


class Stored(Arguments):
    name: RecipeName
    version: Version | None = None


async def stored(call: Call, arguments: Stored) -> Recipe:
    recipe = await call.record[Library].get(arguments.name, arguments.version)
    if recipe is None:
        which = f"version {arguments.version}" if arguments.version else "approved version"
        raise Refusal(f"the library has no {which} of `{arguments.name}`. See `recipe_library`.")
    return recipe


def _not_empty(recipe: Recipe) -> Recipe:
    if recipe.is_empty:
        raise Refusal(f"this version of `{recipe.name}` is empty")
    return recipe


class Download(Stored):
    large: bool | None = None


@OPS.changing("recipe_download")
async def download(call: Call, arguments: Download) -> Any:
    """From the library to the tool: the approved version, unless another is named."""
    recipe = _not_empty(await stored(call, arguments))
    parts = [
        _not_empty(await stored(call, Stored(name=each))) for each in await _parts(call, recipe, Refusal)
    ]
    try:
        for each in (*parts, recipe):  # the main one last: a tool may refuse it while it lacks a part
            ack, errors = await transfers.download(call.tool, each, arguments.large)
            verified = None if errors is None else not errors
            result = outcome(ack, **await _described(call, each), verified=verified, errors=errors or [])
            if errors:
                raise Failure("the tool took the recipe, but found errors in it", result)
    finally:
        call.record[Checks].forget()
    return result | await _described_parts(call, parts)


class Check(Arguments):
    name: RecipeName
    large: bool | None = None
    if_approved: bool = False


@OPS.reading("recipe_check")
async def check(call: Call, arguments: Check) -> Any:
    try:
        result = await call.record[Checks].check(call.tool, arguments.name, arguments.large)
    except UNREADABLE as error:
        if (await call.record[Library].standard(arguments.name))[1] is None and not isinstance(
            error, BodyError
        ):
            raise
        raise Failure(
            f"its limits could not be checked: {error}", {"recipe": arguments.name, "has_limits": True}
        ) from None
    if result is None:
        if not arguments.if_approved:
            await stored(call, Stored(name=arguments.name))
        return {"recipe": arguments.name, "equal": None}
    call.record[Checks].tell(result)
    if not result["equal"]:
        raise Failure(
            f"the tool's copy is not the approved one: {'; '.join(result['differences'][:5])}", result
        )
    return result


class Delete(Formed, kw_only=True):
    names: list[RecipeName]


@OPS.changing("recipe_delete")
async def delete(call: Call, arguments: Delete) -> Any:
    tool = call.tool
    if not arguments.names:
        raise Refusal("an empty list would delete every recipe on the tool. Name each one.")
    names = L(*(tool.text(tool.config.of(Recipes).ppid(each)) for each in arguments.names))
    call.record[Checks].forget()
    if _form(call, arguments) != "stream15":
        return outcome(tool.config.ack("ACKC7", await tool.ask(7, 17, names)))
    return checked_status(
        tool, "RMACK", await tool.ask(15, 35, L(tool.data_id(), tool.text(""), U1(0), names))
    )


class Verify(Arguments):
    names: Names


@OPS.changing("recipe_verify")
async def verify(call: Call, arguments: Verify) -> Any:
    tool = call.tool
    reply = await tool.ask(
        15, 29, L(tool.data_id(), U4(1), tool.text(""), L(*map(tool.text, arguments.names)))
    )
    return checked_status(tool, "RMACK", fields(reply, 5, "S15F30")[4])


class Action(Verify):
    action: Literal["unprotect", "protect", "verify", "link", "unlink", "certify", "decertify"]
    namespace: str = ""


@OPS.changing("recipe_action")
async def act(call: Call, arguments: Action) -> Any:
    tool = call.tool
    what = (U1(_ACTIONS[arguments.action]), tool.text(arguments.namespace), U4(1), tool.text(""))
    reply = await tool.ask(15, 21, L(tool.data_id(), *what, L(*map(tool.text, arguments.names))))
    return checked_status(tool, "RMACK", fields(reply, 4, "S15F22")[3])


class Step(Arguments):
    code: Any
    parameters: list[Any] = []


class Put(Formed, kw_only=True):
    name: RecipeName
    text: str | None = None
    base64: str | None = None
    commands: list[Step] | None = None
    attributes: dict[str, Any] = {}


@OPS.changing("recipe_put", needs="nothing")
async def put(call: Call, arguments: Put) -> Any:
    """From the MES into the library."""
    recipe = await asyncio.to_thread(_build, call, arguments)
    call.record[Library].add(recipe, "mes")
    return await _described(call, recipe)


def _build(call: Call, arguments: Put) -> Recipe:
    config, form = call.record.config, _form(call, arguments)
    if sum(each is not None for each in (arguments.text, arguments.base64, arguments.commands)) != 1:
        raise Refusal("give one of `text`, `base64` and `commands`")
    if arguments.commands is not None:
        content = from_typed([[each.code, each.parameters] for each in arguments.commands], config.encoding)
        return Recipe(arguments.name, "formatted", content)
    if arguments.form == "formatted":
        raise Refusal("a formatted recipe needs `commands`")
    try:
        data = base64.b64decode(arguments.base64 or "", validate=True)
    except (binascii.Error, ValueError) as error:
        raise Refusal(f"`base64` is not valid: {error}") from None
    data = data or from_typed(arguments.text or "", config.encoding).data
    if not data:
        raise Refusal("the recipe is empty")
    extra = from_typed([list(pair) for pair in arguments.attributes.items()], config.encoding)
    form = form if form == "stream15" else "unformatted"
    return Recipe(arguments.name, form, Item(config.of(Recipes).body_format, data), extra)


@OPS.reading("recipe_get", needs="nothing")
async def get(call: Call, arguments: Stored) -> Any:
    return await _described(call, await stored(call, arguments), content=True)


class Approve(Arguments):
    name: RecipeName
    version: Version


@OPS.changing("recipe_approve", needs="nothing")
async def approve(call: Call, arguments: Approve) -> Any:
    recipe = _not_empty(await stored(call, Stored(name=arguments.name, version=arguments.version)))
    call.record[Library].approve(arguments.name, arguments.version)
    return await _described(call, recipe)


class Versions(Arguments):
    name: RecipeName | None = None


@OPS.reading("recipe_library", needs="nothing")
async def library(call: Call, arguments: Versions) -> Any:
    return await call.record[Library].versions(arguments.name)


async def _described(call: Call, recipe: Recipe, *, content: bool = False) -> dict[str, Any]:
    described = await call.record[Library].version_of(recipe)
    if content and recipe.form == "formatted":
        steps = await asyncio.to_thread(to_typed, recipe.content, call.record.config.encoding)
        described["commands"] = [dict(zip(("code", "parameters"), each, strict=False)) for each in steps]
    elif content:
        described["base64"] = base64.b64encode(recipe.content.data).decode()
    return described
