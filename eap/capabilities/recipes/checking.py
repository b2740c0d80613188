"""Whether the tool's copy of a recipe is as approved: within its limits, or else the same but for time stamps."""

import asyncio
import re
from itertools import islice
from typing import Any, Final

from eap.capabilities.recipes import transfers
from eap.capabilities.recipes.bodies import archives
from eap.capabilities.recipes.bodies.readers import as_parameter, read_body, read_formatted
from eap.capabilities.recipes.bodies.values import BodyError, Parameters
from eap.capabilities.recipes.forms import MAX_DIFFERENCES, differences
from eap.capabilities.recipes.library import Library, Recipe
from eap.capabilities.recipes.limits import Limits, changed, out_of_limits
from eap.capabilities.recipes.settings import PLACE, Recipes
from eap.config.tool import ToolConfig
from eap.events.model import Event
from eap.events.reports import Reading
from eap.host.errors import GemError
from eap.host.op import Call, Failure
from eap.host.state import Gap
from eap.host.tool import Tool
from eap.host.variables import named_values
from eap.interfaces import RecipeChecks
from eap.link.errors import TransactionFailed
from eap.secs.datasets import TransferRefused
from eap.secs.errors import SecsError

UNREADABLE: Final = (GemError, TransactionFailed, TransferRefused, SecsError, BodyError, Failure)
_KEPT_COPIES: Final = 3


def parameters_of(recipe: Recipe, config: ToolConfig) -> Parameters:
    """Raises BodyError."""
    if recipe.form == "formatted":
        return read_formatted(recipe.content, config.encoding)
    if (body := config.of(Recipes).body) is None:
        raise BodyError("the tool's file does not say how to read a recipe. Give it `recipes.body`")
    try:
        return read_body(recipe.content.data, recipe.name, body, config.encoding)
    except BodyError as error:
        raise BodyError(f"`{recipe.name}` cannot be read: {error}") from None


async def parts_of(recipe: Recipe, config: ToolConfig) -> list[str]:
    """The names of its other files. Raises BodyError."""
    settings = config.of(Recipes)
    if not settings.parts or settings.is_part(recipe.name):
        return []
    needs_body = any(place != "name" for each in settings.parts for place in PLACE.findall(each))
    found = await asyncio.to_thread(parameters_of, recipe, config) if needs_body else Parameters()

    def value(place: re.Match[str]) -> str:
        if place[1] == "name":
            return recipe.name
        if len(names := found.named(place[1])) != 1 or found[names[0]].value == "":
            raise BodyError(f"`{recipe.name}` does not name its part by `{place[1]}`")
        return found.text_of(names[0])

    return [name for each in settings.parts if (name := PLACE.sub(value, each)) != recipe.name]


async def read_variables(tool: Tool, names: list[str]) -> Parameters:
    call, found, declared = Call(tool.record, tool), Parameters(), tool.config.variables
    if gone := [name for name in names if name not in declared]:
        raise GemError(f"the tool's file no longer has the variable `{gone[0]}`")
    for constant, kind in ((False, (1, 3)), (True, (2, 13))):
        if some := [name for name in names if declared[name].constant == constant]:
            values = named_values(
                call, some, await tool.ask(*kind, call.vids([*some]), at_once=True), "the reply"
            )
            if silent := [name for name, value in values.items() if value is None]:
                raise GemError(f"the tool gives no value for {', '.join(silent)}")
            found.update({name: as_parameter(value) for name, value in values.items()})
    return found


def _stem(name: str) -> str:
    """Without its folder, its case, and an extension of letters."""
    return re.sub(r"^.*[/\\]|\.[a-z]{2,6}$", "", name.strip().lower())


def _compare(
    approved: Recipe | None, actual: Recipe, limits: Limits | None, config: ToolConfig
) -> tuple[list[dict[str, Any]], list[str]]:
    """The parameters that are out, and differences that are no parameter's."""
    body = config.of(Recipes).body
    if limits:
        usual = parameters_of(approved, config) if approved else None
        return list(
            islice(out_of_limits(limits.parameters, parameters_of(actual, config), usual), MAX_DIFFERENCES)
        ), []
    if approved is None or approved.hash == actual.hash:
        return [], []
    if approved.form != "formatted":
        try:
            if body:
                found = changed(parameters_of(actual, config), parameters_of(approved, config), body.ignore)
                return list(islice(found, MAX_DIFFERENCES)), []
            if sorted(archives.members(approved.content.data)) == sorted(
                archives.members(actual.content.data)
            ):
                return [], []
        except BodyError as error:
            return [], [*differences(approved, actual, config.encoding), str(error)]
    return [], differences(approved, actual, config.encoding)


class Checks(RecipeChecks):
    async def load(self) -> None:
        self._copies: dict[str, Recipe] = {}
        """As uploaded, while we would have heard of a change."""
        self._changes = 0
        self._compared: dict[str, tuple[object, tuple[list[dict[str, Any]], list[str]]]] = {}

    def forget(self) -> None:
        self._copies.clear()
        self._changes += 1

    def on_gap(self, gap: Gap) -> None:
        self.forget()

    def after_reading(self, reading: Reading, time_ms: int) -> list[Event]:
        if reading.event.type == "recipe.changed":
            self.forget()
        return []

    def _hears_of_changes(self) -> bool:
        names = [name for name, each in self.record.config.events.items() if each.role == "recipe.changed"]
        # A warning names an event that could not be set up.
        return bool(names) and not any(
            name in text for text in self.record.status.warnings.values() for name in names
        )

    async def _copy(self, tool: Tool, name: str, form: str, large: bool | None, afresh: bool) -> Recipe:
        if not afresh and name in self._copies and self._hears_of_changes():
            return self._copies[name]
        before, actual = self._changes, await transfers.upload(tool, name, form, large, at_once=not afresh)
        if actual != self._copies.get(name):
            self.record[Library].add(actual, "check")
        if before == self._changes:
            self._copies = dict([*self._copies.items(), (name, actual)][-_KEPT_COPIES:])
        return actual

    async def check(
        self, tool: Tool, name: str, large: bool | None = None, *, afresh: bool = True
    ) -> dict[str, Any] | None:
        """None if it has neither an approved version nor limits. Raises one of UNREADABLE."""
        config, library = tool.config, self.record[Library]
        approved, limits = await library.standard(name)
        if approved is None and limits is None:
            return None
        actual, out, texts = None, list[dict[str, Any]](), list[str]()
        if limits and limits.variables:
            names = [*limits.variables, *(each.minus for each in limits.variables.values() if each.minus)]
            out += out_of_limits(
                limits.variables, await read_variables(tool, list(dict.fromkeys(names))), None
            )
        if limits is None or limits.parameters:
            actual = await self._copy(
                tool, name, approved.form if approved else config.of(Recipes).form, large, afresh
            )
            # An unchanged body need not be taken apart again.
            if self._compared.get(name, (None,))[0] != (key := (approved, actual, limits)):
                compared = await asyncio.to_thread(_compare, approved, actual, limits, config)
                self._compared = dict([*self._compared.items()][-_KEPT_COPIES:]) | {name: (key, compared)}
            more, texts = self._compared[name][1]
            out += more
        texts = [*(each["text"] for each in out), *texts]
        main = approved or actual
        for part in await parts_of(main, config) if main else ():
            # With limits, only what they list is compared.
            if limits is None or (await library.standard(part))[1]:
                found = await self.check(tool, part, large, afresh=afresh) or {
                    "differences": ["it has no approved version"],
                    "out": [],
                }
                texts += [f"{part}: {each}" for each in found["differences"]]
                out += [each | {"part": part} for each in found["out"]]
        result = {
            "recipe": name,
            "equal": not texts,
            "approved": approved and approved.hash,
            "hash": actual and actual.hash,
        }
        return result | {"differences": texts[:MAX_DIFFERENCES], "out": out[:MAX_DIFFERENCES]}

    def tell(self, result: dict[str, Any]) -> None:
        event = self.record.event("recipe.checked", **result)
        self.record.pass_on(Reading(event, {}))
        self.record.publish_all([event])

    def fits(self, ordered: str, reported: str) -> bool:
        return reported.strip() == ordered.strip() or self.record.config.of(Recipes).names.fits(
            ordered, reported
        )

    async def violations(
        self, tool: Tool, ordered: str | None, selected: str | None
    ) -> list[tuple[str, str]]:
        names = [ordered] if ordered else self.record[Library].managed()
        if not ordered and selected:
            managed = names
            names = [selected] if selected in names else [each for each in names if self.fits(each, selected)]
            if not names and (alike := [each for each in managed if _stem(each) == _stem(selected)]):
                fix = "Set `recipes.names.selected` to how the tool spells it"
                return [("unknown", f"the recipe {selected} may be {alike[0]}. {fix}")]
        elif not ordered and names:
            return [("unknown", "the tool does not say which recipe it has")]
        found = []
        for name in names:
            try:
                result = await self.check(tool, name, afresh=False)
            except UNREADABLE as error:
                found.append(("unknown", f"the recipe {name} could not be checked: {error}"))
            else:
                found += [
                    ("parameter", f"{name}: {each}") for each in (result["differences"] if result else ())
                ]
        return found
