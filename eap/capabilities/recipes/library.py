"""The recipe library: every version of every recipe, by the hash of its content."""

import hashlib
import re
from pathlib import PurePosixPath
from typing import Any, Final

from msgspec import Struct, json
from msgspec.structs import replace

from eap.capabilities.recipes.limits import Limits
from eap.capabilities.recipes.settings import Recipes
from eap.clock import now_ms
from eap.events.model import stamp_ms, to_json
from eap.host.record import ToolRecord
from eap.host.state import ToolState
from eap.secs.codec import ANY_SIZE, decode, encode
from eap.secs.items import Item, L

_LIMITS: Final = (
    "SELECT revision, time, limits FROM recipe_limits WHERE library = ? AND name = ? ORDER BY 1 DESC"
)
_SHOWN_REVISIONS: Final = 100
_KEPT_BODIES: Final = 3


class Recipe(Struct, frozen=True):
    name: str
    form: str
    content: Item
    """The body, or a formatted recipe's list of commands."""
    extra: Item = L()
    """Formatted: MDLN and SOFTREV. Stream 15: the attributes."""

    @property
    def is_empty(self) -> bool:
        return not self.content.count

    @property
    def hash(self) -> str:
        """Of a body's bytes, whatever their format: so it is what `sha256sum` says of the file."""
        return hashlib.sha256(self.content.data or encode(self.content)).hexdigest()


def is_near(one: str, other: str) -> bool:
    """Tools change a name's letter case, and add or drop its folder or extension."""
    first, second = (PurePosixPath(each.strip().casefold().replace("\\", "/")) for each in (one, other))
    if first.parent != second.parent and PurePosixPath() not in (first.parent, second.parent):
        return False
    extension = re.compile(r"\.[a-z][a-z0-9]{0,5}$")
    return first.name in (second.name, extension.sub("", second.name)) or second.name == extension.sub(
        "", first.name
    )


class Library(ToolState):
    def __init__(self, record: ToolRecord) -> None:
        super().__init__(record)
        self._store, self.name = record.store, record.config.of(Recipes).library or record.id
        self._recent: dict[tuple[str, int], Recipe | None] = {}

    def add(self, recipe: Recipe, source: str) -> None:
        """A new version, unless the recipe has had this content before."""
        recipe = (
            replace(recipe, name=self.record.config.of(Recipes).name_of(recipe.name))
            if source == "tool"
            else recipe
        )
        execute, key = self._store.writer.execute, (recipe.hash, recipe.form)
        execute("INSERT OR IGNORE INTO recipe_contents VALUES (?, ?, ?)", (*key, encode(recipe.content)))
        execute(
            "INSERT OR IGNORE INTO recipe_versions (library, name, version, hash, form, extra, time, source)"
            " SELECT ?1, ?2, coalesce(max(version), 0) + 1, ?3, ?4, ?5, ?6, ?7"
            " FROM recipe_versions WHERE library = ?1 AND name = ?2",
            (self.name, recipe.name, *key, encode(recipe.extra), now_ms(), source),
        )

    def approve(self, name: str, version: int) -> None:
        sql = "UPDATE recipe_versions SET approved = iif(version = ?, ?, NULL) WHERE library = ? AND name = ?"
        self._store.writer.execute(sql, (version, now_ms(), self.name, name))

    async def versions(self, name: str | None = None) -> list[dict[str, Any]]:
        await self._store.writer.commit()
        rows = await self._store.rows(
            "SELECT name, version, hash, form, time, source, approved IS NOT NULL FROM recipe_versions"
            " WHERE library = ?1 AND (?2 IS NULL OR name = ?2) ORDER BY name, version",
            self.name,
            name,
        )
        keys = ("name", "version", "hash", "form", "time", "source", "approved")
        return [
            dict(zip(keys, row, strict=True)) | {"time": stamp_ms(row[4]), "approved": bool(row[6])}
            for row in rows
        ]

    def managed(self) -> list[str]:
        """The names that have an approved version, or limits. The ops that change those await their commit."""
        sql = (
            "SELECT name FROM recipe_versions WHERE library = ?1 AND approved IS NOT NULL"
            " UNION SELECT name FROM recipe_limits WHERE library = ?1"
        )
        return [name for (name,) in self._store.read_now(lambda db: db.execute(sql, (self.name,)).fetchall())]

    def managed_near(self, name: str) -> list[str]:
        """This name, or else those that the tool may mean by it."""
        names = self.managed()
        return [name] if name in names else [each for each in names if is_near(each, name)]

    def set_limits(self, name: str, limits: Limits) -> None:
        """A new revision, unless these are in force already."""
        self._store.writer.execute(
            "INSERT INTO recipe_limits SELECT ?1, ?2, revision + 1, ?3, ?4 FROM (SELECT coalesce(max(revision), 0)"
            " AS revision, limits FROM recipe_limits WHERE library = ?1 AND name = ?2) WHERE limits IS NOT ?4",
            (self.name, name, now_ms(), to_json(limits).decode()),
        )

    async def history_of_limits(self, name: str) -> list[dict[str, Any]]:
        await self._store.writer.commit()
        rows = await self._store.rows(f"{_LIMITS} LIMIT {_SHOWN_REVISIONS}", self.name, name)
        return [
            {"revision": revision, "time": stamp_ms(time), **json.decode(limits)}
            for revision, time, limits in rows[::-1]
        ]

    async def standard(self, name: str) -> tuple[Recipe | None, Limits | None]:
        """The approved version and the limits in force. A start waits for this, so a body is read only once."""
        sql = "SELECT version FROM recipe_versions WHERE library = ? AND name = ? AND approved IS NOT NULL"
        version, row = self._store.read_now(
            lambda db: [
                db.execute(each, (self.name, name)).fetchone() for each in (sql, f"{_LIMITS} LIMIT 1")
            ]
        )
        limits = json.decode(row[2], type=Limits) if row else Limits()
        if version and (name, version[0]) not in self._recent:
            read = {(name, version[0]): await self.get(name, version[0])}
            self._recent = dict([*self._recent.items()][-_KEPT_BODIES:]) | read
        return self._recent[name, version[0]] if version else None, None if limits == Limits() else limits

    async def version_of(self, recipe: Recipe) -> dict[str, Any]:
        key = (recipe.hash, recipe.form)
        return next(each for each in await self.versions(recipe.name) if (each["hash"], each["form"]) == key)

    async def get(self, name: str, version: int | None = None) -> Recipe | None:
        """Without a version, the approved one."""
        await self._store.writer.commit()
        sql = (
            "SELECT form, content, extra FROM recipe_versions JOIN recipe_contents USING (hash, form)"
            " WHERE library = ?1 AND name = ?2 AND iif(?3 IS NULL, approved IS NOT NULL, version = ?3)"
        )

        def query(db: Any) -> Recipe | None:
            for form, content, extra in db.execute(sql, (self.name, name, version)).fetchall():
                return Recipe(name, form, decode(content, ANY_SIZE) or L(), decode(extra, ANY_SIZE) or L())
            return None

        return await self._store.read(query)
