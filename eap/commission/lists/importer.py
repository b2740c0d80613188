"""One section of a tool file from a vendor's list. Every row is in it, or in a note."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Final

from eap.commission import roles
from eap.commission.lists.cells import BARE_HEX, format_in, kind_in, number_in
from eap.commission.lists.sheets import Row, Sheet, read_sheets, refuse
from eap.commission.lists.tables import Table, cell_at, columns_by_content, columns_by_header, tables_of
from eap.commission.yaml_text import comment, entry, scalar
from eap.config.problems import ConfigError, Place, Problem, suggest
from eap.events.dictionary import SECTIONS, unique_names
from eap.secs.shapes import Id

_NOTHING: Final = {"-", "--", "n/a", "na", "none", "\u2013", "\u2014"}
_CONSTANTS: Final = re.compile(r"constant|(?<![a-z])ec(?:id|v)?(?![a-z])|상수|常[量数數]", re.I)


@dataclass(frozen=True)
class Choices:
    """What the user has settled."""

    section: str
    sheets: Sequence[str] = ()
    columns: Sequence[str] = ()
    ids: str | None = None
    encoding: str | None = None


@dataclass(frozen=True)
class _Listed:
    place: Place
    name: str
    keys: dict[str, Any]


class Importer:
    def __init__(self, path: Path, choices: Choices) -> None:
        """Reads the file. Raises ConfigError for what only the user can settle."""
        self._choices, self._section = choices, choices.section
        self.notes: list[Problem] = []
        self.entries: dict[Id, _Listed] = {}
        sheets = self._chosen(path, read_sheets(path, choices.encoding, self.notes))
        tables = [table for sheet in sheets for table in tables_of(sheet) if table.rows]
        wanted = self._wanted(tables)
        for table in tables:
            if any(table is each for each in wanted):
                self._take(table)
            else:
                self._pass_over(table)
        if not self.entries:
            fix = "Check --as, or name the place with --sheet and --columns."
            raise ConfigError(
                [*self.notes, Problem(Place(str(path)), f"no {self._section} were found. {fix}")]
            )

    def lines(self) -> Iterator[str]:
        yield from (
            comment(f"{Path(note.place.file).name}:{note.place.line}: {note.text}") for note in self.notes
        )
        yield f"{self._section}:"
        if self._section == "alarms":
            yield from ("  enable: all", "  texts:")
            yield from (
                f"    {scalar(id)}: {scalar(each.name or f'Alarm {id}')}" for id, each in self.entries.items()
            )
            return
        stem = "CEID" if self._section == "events" else "VID"
        names = unique_names({id: each.name for id, each in self.entries.items()}, stem)
        for id, each in self.entries.items():
            note = f"the list calls it {each.name}" if each.name not in ("", names[id]) else ""
            yield from entry(
                names[id], {"id": id, **each.keys}, note, roles.guess_role(names[id], self._section)
            )

    def _note(self, place: Place, text: str) -> None:
        self.notes.append(Problem(place, text))

    def _chosen(self, path: Path, sheets: list[Sheet]) -> list[Sheet]:
        by_name = {each.name.strip().lower(): each for each in sheets}
        for name in self._choices.sheets:
            if name.strip().lower() not in by_name:
                known = [each.name for each in sheets if each.name]
                raise refuse(Place(str(path)), f"there is no sheet `{name}`. {suggest(name, known)}")
        return [by_name[name.strip().lower()] for name in self._choices.sheets] or sheets

    def _wanted(self, tables: list[Table]) -> list[Table]:
        headed = {each.sheet.name for each in tables if each.header}
        lists = [each for each in tables if each.header or each.sheet.name not in headed]
        if self._choices.columns and (self._choices.sheets or len({each.sheet.name for each in lists}) == 1):
            return lists
        fitting = [each for each in lists if each.section == self._section]
        fitting = fitting or [each for each in lists if self._section in each.kinds]
        unmarked = [each for each in lists if each.section is None and (each.header or _has_numbers(each))]
        if self._choices.sheets:
            # The user's word beats a sheet's name, but not a header such as CEID.
            return fitting + [each for each in lists if not set(each.kinds) & set(SECTIONS)]
        if not fitting and len({each.sheet.name for each in unmarked}) > 1:
            names = ", ".join(dict.fromkeys(each.sheet.name for each in unmarked))
            raise refuse(
                unmarked[0].rows[0].place,
                f"any of {names} could list the {self._section}. Choose with --sheet.",
            )
        sheets = {each.sheet.name for each in fitting}
        return fitting + [each for each in unmarked if not fitting or each.sheet.name in sheets]

    def _pass_over(self, table: Table) -> None:
        if table.header is None and len(table.rows) < len(table.sheet.rows):
            for row in table.rows:
                self._note(row.place, f"left out, since it stands above the header: {row}")
            return
        what = (
            f"list {table.section}" if table.section else "do not say what they list; --sheet takes them in"
        )
        self._note(
            table.rows[0].place, f"{len(table.rows)} row(s) from here are left out, since they {what}."
        )

    def _take(self, table: Table) -> None:
        columns = list(self._choices.columns)
        if not columns and table.header:
            columns = columns_by_header(table, self._section)
        elif not columns:
            columns = columns_by_content(table)
            guess = ",".join(each or "-" for each in columns)
            self._note(table.rows[0].place, f"there is no header, so it is read as --columns {guess}.")
        at = columns.index("id")
        heading = cell_at(table.header, at) if table.header else ""
        form = self._choices.ids or _form_of_ids(table, at, heading)
        constant = bool(_CONSTANTS.fullmatch(heading.replace(" ", "")) or _CONSTANTS.match(table.sheet.name))
        for row in table.rows:
            if row.doubt:
                self._note(row.place, row.doubt)
            id = _id_in(cell_at(row, at), form)
            if id is None:
                self._note(row.place, f"left out, since it has no id: {row}")
                continue
            listed = self._listed(row, columns, constant)
            first = self.entries.setdefault(id, listed)
            if first is not listed:
                self._note(row.place, f"left out, since {first.place} has the id {id} too: {row}")

    def _listed(self, row: Row, columns: list[str], constant: bool) -> _Listed:
        def cells(*words: str) -> list[str]:
            found = (cell_at(row, at) for word in words for at, each in enumerate(columns) if each == word)
            return [cell for cell in found if cell]

        if self._section == "alarms":
            return _Listed(row.place, next(iter(cells("text", "name", "description")), ""), {})
        name = next(iter(cells("name", "text", "description")), "")
        keys: dict[str, Any] = {}
        if self._section == "variables":
            kind = next(filter(None, map(kind_in, cells("type"))), None)
            keys["unit"] = next((each for each in cells("unit") if each.lower() not in _NOTHING), None)
            keys["format"] = next(
                (each for each in map(format_in, cells("type")) if each not in (None, "L")), None
            )
            keys["constant"] = (kind == "constant" if kind else constant) or None
        keys["module"] = next((each[:200].strip() for each in cells("module") if each not in _NOTHING), None)
        keys["description"] = next((each for each in cells("description", "text") if each != name), None)
        return _Listed(row.place, name, keys)


def _has_numbers(table: Table) -> bool:
    return 2 * sum(any(number_in(cell) is not None for cell in row.cells) for row in table.rows) >= len(
        table.rows
    )


def _form_of_ids(table: Table, at: int, heading: str) -> str:
    rows = [row for row in table.rows if cell_at(row, at) and sum(map(bool, row.cells)) > 1]
    others = [row for row in rows if number_in(cell_at(row, at)) is None]
    if "hex" in heading.lower():
        return "hex"
    for row in others:
        if BARE_HEX.fullmatch(cell := cell_at(row, at)) and not cell.isalpha():
            fix = "Say which with --ids hex or --ids text; --ids decimal leaves such rows out."
            raise refuse(row.place, f"the id {cell} may be hex without 0x, or a text. {fix}")
    words = Counter(bool(re.fullmatch(r"[^\W\d][\w.-]*", cell_at(row, at))) for row in rows)
    return "text" if words[True] > words[False] else "decimal"


def _id_in(cell: str, form: str) -> Id | None:
    if form == "hex" and BARE_HEX.fullmatch(digits := cell.removesuffix(".0")):
        return int(digits, 16)
    number = number_in(cell)
    return (cell or None) if number is None and form == "text" and " " not in cell else number
