"""One section of a tool file from a vendor's list. Every row is in it, or in a note."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Final

from eap.commission import roles
from eap.commission.lists.cells import format_in, kind_in, number_in
from eap.commission.lists.columns import columns_by_content, columns_by_header
from eap.commission.lists.headers import is_superseded
from eap.commission.lists.id_forms import form_of_ids, id_in
from eap.commission.lists.rows import Row, Sheet, cell_at, refuse
from eap.commission.lists.sheets import read_sheets
from eap.commission.lists.side_by_side import side_by_side
from eap.commission.lists.straighten import straighten
from eap.commission.lists.tables import Table, tables_of
from eap.commission.yaml_text import comment, entry, scalar
from eap.config.problems import ConfigError, Place, Problem, suggest
from eap.events.dictionary import SECTIONS, unique_names
from eap.secs.shapes import Id

_LONGEST_MODULE: Final = 200
_NOTHING: Final = {"-", "--", "n/a", "na", "none", "\u2013", "\u2014"}
_ALARM_WORDS: Final = ("id", "name", "text", "description")
_EVENT_WORDS: Final = (*_ALARM_WORDS, "module")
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
        """What is left out, or in doubt."""
        self.account: list[Problem] = []
        """How the rest was read."""
        self.entries: dict[Id, _Listed] = {}
        self._said: set[object] = set()
        sheets = self._chosen(path, read_sheets(path, choices.encoding, self.notes, self.account))
        tables = [straighten(table) for sheet in sheets for table in tables_of(sheet) if table.rows]
        if not choices.columns:  # which count from the left edge
            tables = [part for table in tables for part in side_by_side(table) if part.rows]
        wanted = set(self._wanted(tables))
        for table in tables:
            if table in wanted:
                self._take(table)
            else:
                self._pass_over(table)
        if not self.entries:
            fix = "Check --as, or name the place with --sheet and --columns."
            raise ConfigError(
                [*self.notes, Problem(Place(str(path)), f"no {self._section} were found. {fix}")]
            )
        self._names = {} if self._section == "alarms" else self._name_entries()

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
        names = self._names
        for id, each in self.entries.items():
            note = f"the list calls it {each.name}" if each.name not in ("", names[id]) else ""
            yield from entry(
                names[id], {"id": id, **each.keys}, note, roles.guess_role(names[id], self._section)
            )

    def _note(self, place: Place, text: str) -> None:
        self.notes.append(Problem(place, text))

    def _say_once(self, place: Place, text: str, kind: object = None) -> None:
        """Once for each sheet and `kind`, or else for each text."""
        if (key := (place.file, kind or text)) not in self._said:
            self._said.add(key)
            self.account.append(Problem(place, text))

    def _name_entries(self) -> dict[Id, str]:
        stem = "CEID" if self._section == "events" else "VID"
        names = unique_names({id: each.name for id, each in self.entries.items()}, stem)
        for id, each in self.entries.items():
            if names[id] != each.name:
                why = "its name is taken, or too long" if each.name else "it has no name"
                self._say_once(each.place, f"{str(id)[:40]} is called {names[id]}, since {why}.")
        return names

    def _chosen(self, path: Path, sheets: list[Sheet]) -> list[Sheet]:
        by_name = {each.name.strip().lower(): each for each in sheets}
        for name in self._choices.sheets:
            if name.strip().lower() not in by_name:
                known = [each.name for each in sheets if each.name]
                raise refuse(Place(str(path)), f"there is no sheet `{name}`. {suggest(name, known)}")
        if self._choices.sheets:
            return [by_name[name.strip().lower()] for name in self._choices.sheets]
        chosen, shown = [], [each for each in sheets if each.rows and not each.hidden]
        for sheet in (each for each in sheets if each.rows):
            if sheet.hidden or (len(shown) > 1 and is_superseded(sheet.name)):
                why = "is hidden" if sheet.hidden else "is named like a change log or an old list"
                left_out = f"{len(sheet.rows)} row(s) from here are left out, since the sheet {why}"
                self._note(sheet.rows[0].place, f"{left_out}; --sheet takes it in.")
            else:
                chosen.append(sheet)
        return chosen

    def _wanted(self, tables: list[Table]) -> list[Table]:
        headed = {each.sheet.name for each in tables if each.header and not each.is_change_log}
        lists = [each for each in tables if each.header or each.sheet.name not in headed]
        lists = [each for each in lists if not each.is_change_log or self._choices.columns]
        if self._choices.columns and (self._choices.sheets or len({each.sheet.name for each in lists}) == 1):
            return lists
        fitting = [each for each in lists if each.section == self._section and not each.attached]
        fitting = fitting or [each for each in lists if each.section == self._section]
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
        if table.header is None and len(table.rows) < len(table.sheet.rows) and not table.is_change_log:
            for row in table.rows:
                self._note(row.place, f"left out, since it stands above the header: {row}")
            return
        what = (
            f"list {table.section}" if table.section else "do not say what they list; --sheet takes them in"
        )
        what = "are a change log" if table.is_change_log else what
        part = "" if table.first_column is None else f", from column {table.first_column + 1},"
        self._note(
            table.rows[0].place, f"{len(table.rows)} row(s) from here{part} are left out, since they {what}."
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
        form = self._choices.ids or form_of_ids(table, at)
        self._account_for(table, columns, form)
        constant = bool(_CONSTANTS.fullmatch(heading.replace(" ", "")) or _CONSTANTS.match(table.sheet.name))
        for row in table.rows:
            if row.doubt:
                self._note(row.place, row.doubt)
            id = id_in(cell := cell_at(row, at), form)
            if id is None:
                self._note(row.place, f"left out, since it has no id: {row}")
                continue
            if form != "hex" and cell not in (str(id), f"{id}.0"):
                said = f"the id {cell} is read as the number {id}, and so are others of its form."
                self._say_once(row.place, said, re.sub("[0-9a-fA-F]+", "0", cell))
            listed = self._listed(row, columns, constant)
            first = self.entries.setdefault(id, listed)
            if first is not listed:
                self._note(row.place, f"left out, since {first.place} has the id {id} too: {row}")

    def _account_for(self, table: Table, columns: list[str], form: str) -> None:
        used = (
            _ALARM_WORDS
            if self._section == "alarms"
            else _EVENT_WORDS
            if self._section == "events"
            else columns
        )
        taken, unused = [], []
        for at in range(table.width):
            heading = cell_at(table.header, at)[:40] if table.header else ""
            shown = f"`{heading}`" if heading else f"column {at + 1 + (table.first_column or 0)}"
            if at < len(columns) and columns[at] and columns[at] in used:
                taken.append(f"{shown} as {columns[at]}")
            elif any(cell_at(row, at) for row in table.rows):
                unused.append(shown)
        words = ",".join(["-"] * (table.first_column or 0) + [each or "-" for each in columns])
        left_out = f" Left out: {', '.join(unused)}." if unused else ""
        text = f"taken: {', '.join(taken)} (--columns {words}), with {form} ids (--ids {form}).{left_out}"
        self.account.append(Problem((table.header or table.rows[0]).place, text))

    def _listed(self, row: Row, columns: list[str], constant: bool) -> _Listed:
        def cells(*words: str) -> list[str]:
            found = (cell_at(row, at) for word in words for at, each in enumerate(columns) if each == word)
            return [cell for cell in found if cell]

        def passed_over(texts: list[str], *taken: object) -> None:
            for text in texts:
                if text not in taken:
                    column = row.cells.index(text) + 1
                    said = f"`{text[:60]}` is left out, like any text of its column in a row that has a better one."
                    self._say_once(row.place, said, column)

        if self._section == "alarms":
            text = next(iter(texts := cells("text", "name", "description")), "")
            passed_over(texts, text)
            return _Listed(row.place, text, {})
        name = next(iter(cells("name", "text", "description")), "")
        keys: dict[str, Any] = {}
        if self._section == "variables":
            kind = next(filter(None, map(kind_in, cells("type"))), None)
            keys["unit"] = next((each for each in cells("unit") if each.lower() not in _NOTHING), None)
            keys["format"] = next(
                (each for each in map(format_in, cells("type")) if each not in (None, "L")), None
            )
            for cell in cells("type"):
                if format_in(cell) in (None, "L") and not kind_in(cell) and cell.lower() not in _NOTHING:
                    self._say_once(
                        row.place, f"the type {cell[:40]} is no format of one item, and is left out."
                    )
            keys["constant"] = (kind == "constant" if kind else constant) or None
        module = next((each for each in cells("module") if each not in _NOTHING), "")
        keys["module"] = module[:_LONGEST_MODULE].strip()
        if len(module) > _LONGEST_MODULE:
            self._note(row.place, f"the module is cut to {_LONGEST_MODULE} characters.")
        keys["description"] = next((each for each in cells("description", "text") if each != name), None)
        passed_over(cells("name", "text", "description"), name, keys["description"])
        return _Listed(row.place, name, keys)


def _has_numbers(table: Table) -> bool:
    return 2 * sum(any(number_in(cell) is not None for cell in row.cells) for row in table.rows) >= len(
        table.rows
    )
