"""Recipes as they travel, in each of their forms, and the difference between two."""

import difflib
from itertools import islice
from typing import Final

from eap.capabilities.recipes.library import Recipe
from eap.host.tool import Tool
from eap.secs.errors import ShapeError
from eap.secs.items import Item, L
from eap.secs.shapes import elements, fields
from eap.secs.text import read_text
from eap.secs.values import ValueReader, to_shown

MAX_DIFFERENCES: Final = 200
_MAX_ALIGNED: Final = 5000  # aligning is quadratic at worst


def read_name(tool: Tool, item: Item | None) -> str:
    name = tool.values().text(item.items[0] if item and item.items else item or L())
    if not name or len(name) > 200:
        raise ShapeError("a recipe's name has 1 to 200 characters")
    return name


def read_recipe(tool: Tool, form: str, item: Item | None) -> Recipe:
    """From the body of S7F3 or S7F6, S7F23 or S7F26, or S15F32."""
    if form == "unformatted":
        name, body = fields(item, 2, "a recipe")
        return Recipe(read_name(tool, name), form, body)
    if form == "stream15":
        name, attributes, body = fields(item, 3, "a recipe")
        return Recipe(read_name(tool, name), form, body, attributes)
    name, model, software, commands = fields(item, 4, "a formatted recipe")
    for each in elements(commands, "the commands"):
        fields(each, 2, "a command")
    return Recipe(read_name(tool, name), form, commands, L(model, software))


def stream_7_body(tool: Tool, recipe: Recipe) -> Item:
    if recipe.form != "formatted":
        return L(tool.text(recipe.name), recipe.content)
    status = tool.record.status
    origin = recipe.extra.items or (tool.text(status.model or ""), tool.text(status.software or ""))
    return L(tool.text(recipe.name), *origin, recipe.content)


def differences(approved: Recipe, actual: Recipe, encoding: str) -> list[str]:
    if approved.form != "formatted":
        ours, theirs = approved.content.data, actual.content.data
        at = next(
            (at for at, (a, b) in enumerate(zip(ours, theirs, strict=False)) if a != b),
            min(len(ours), len(theirs)),
        )
        return [
            f"the first difference is at byte {at}; approved {len(ours)} bytes, on the tool {len(theirs)}"
        ]
    approved_steps, actual_steps = approved.content.items, actual.content.items
    blocks: list[tuple[str, int, int, int, int]] = [("replace", 0, len(approved_steps), 0, len(actual_steps))]
    if max(len(approved_steps), len(actual_steps)) <= _MAX_ALIGNED:
        blocks = list(difflib.SequenceMatcher(None, approved_steps, actual_steps).get_opcodes())
    lines = (
        line
        for tag, start, end, their_start, their_end in blocks
        if tag != "equal"
        for line in _changed(start, approved_steps[start:end], actual_steps[their_start:their_end], encoding)
    )
    return list(islice(lines, MAX_DIFFERENCES))


def _changed(start: int, ours: tuple[Item, ...], theirs: tuple[Item, ...], encoding: str) -> list[str]:
    lines = []
    for at in range(min(max(len(ours), len(theirs)), 100_000)):
        old, new = (each[at] if at < len(each) else None for each in (ours, theirs))
        step = f"step {start + at + 1}"
        if old is None or new is None:
            only = old or new or L()
            lines.append(f"{step}: {_shown(only, encoding)} is {'missing on' if old else 'only on'} the tool")
        elif (
            old.items[0] != new.items[0] or old.items[1].count != new.items[1].count or not old.items[1].items
        ):
            lines += [f"{step}: {_pair(old, new, encoding)}"] * (old != new)
        else:
            code = _shown(old.items[0], encoding)
            pairs = enumerate(zip(old.items[1].items, new.items[1].items, strict=False), 1)
            lines += [
                f"{step} {code}, parameter {n}: {_pair(a, b, encoding)}" for n, (a, b) in pairs if a != b
            ]
    return lines


def _pair(old: Item, new: Item, encoding: str) -> str:
    before, after = _shown(old, encoding), _shown(new, encoding)
    if before == after:
        before, after = f"{before} ({old.format.name})", f"{after} ({new.format.name})"
    return f"approved {before}, on the tool {after}"


def _shown(item: Item, encoding: str) -> str:
    return to_shown(
        read_text(item, encoding) if item.format.name == "A" else ValueReader(encoding).read(item)
    )
