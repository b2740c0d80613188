"""Event reports in every form (S6F11, and the older S6F3, S6F9 and S6F13) as named values."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import islice
from typing import Any

from msgspec import Struct

from eap.config.roles import COUNTER_ROLES, NAMED_STATES
from eap.config.tool import CollectionEvent, ToolConfig
from eap.events.columns import Column, as_time, column, read_column
from eap.events.counters import Counters, read_counter
from eap.events.model import Event
from eap.secs.items import Item
from eap.secs.plans import Plan
from eap.secs.shapes import Id, elements, fields, id_key, read_id
from eap.secs.values import ValueReader, json_integer

Roles = dict[str, list[Any]]
"""The values of a message by role, in its order: a tool may have one variable per site."""


class Reading(Struct):
    """What a message says, before the tool's state is applied to it."""

    event: Event
    roles: Roles

    def first(self, role: str) -> Any:
        """The first single value with this role."""
        for value in self.roles.get(role, ()):
            while isinstance(value, list):
                value = value[0]
            if value is not None and not isinstance(value, dict):
                return value
        return None

    def all(self, role: str, most: int) -> list[Any]:
        """The single values with this role, in order."""
        return list(islice(_singles(self.roles.get(role, [])), most))

    def text(self, role: str) -> str | None:
        return None if (value := self.first(role)) is None else str(value)

    def named(self, role: str, names: Mapping[Any, str]) -> Any:
        """The name of its code, or else the code."""
        code = id_key(self.first(role))
        return names.get(code, code)

    def worded(self, role: str, config: ToolConfig) -> Any:
        """The word from its variable's `names`, if it has one."""
        reported = (config.variables.get(name) for name in self.event.data["values"])
        words = (each.names.items() for each in reported if each and each.role == role)
        code = self.first(role)
        return next((word for pairs in words for key, word in pairs if id_key(key) == id_key(code)), code)


def _singles(values: list[Any]) -> Iterator[Any]:
    for value in values:
        if isinstance(value, list):
            yield from _singles(value)
        else:
            yield None if isinstance(value, dict) else value


def json_id(id: Id) -> Id:
    return json_integer(id) if isinstance(id, int) else id


class ReportReader:
    """Knows what each report id of one tool means."""

    def __init__(self, config: ToolConfig) -> None:
        self.config = config
        self._layouts: dict[Id, Sequence[Column | None]] = {}
        self.linked: dict[Id, Id | None] = {}
        """By event: the report that we have linked to it."""
        self._plain: dict[Id, tuple[list[str], list[tuple[int, str]]]] = {}
        for rptid, names in config.reports.items():
            self._lay_out(id_key(rptid), [column(config, name) for name in names])

    def define(self, rptid: Id, variables: Sequence[tuple[Id, str | None]]) -> None:
        """A variable that has left the YAML keeps its old name. One without a name is only a filler."""
        self._lay_out(rptid, [None if name is None else self._column(id, name) for id, name in variables])

    def _column(self, id: Id, otherwise: str) -> Column:
        name = self.config.variable_names.get(id_key(id))
        return Column(id, otherwise) if name is None else column(self.config, name)

    def _lay_out(self, rptid: Id, columns: Sequence[Column | None]) -> None:
        self._layouts[rptid] = columns
        self._plain.pop(rptid, None)
        # A counter needs its item's format, which a plan does not give.
        plain = [each for each in columns if each and each.is_plain and each.role not in COUNTER_ROLES]
        if len({each.name for each in plain}) == len(columns):
            roles = [(index, each.role) for index, each in enumerate(plain) if each.role]
            self._plain[rptid] = ([each.name for each in plain], roles)

    def read(self, function: int, item: Item | None) -> Reading:
        """Raises ShapeError."""
        config = self.config
        if function == 9:
            _, _, ceid_item, reports = fields(item, 4, "the message", least=3)
        else:
            _, ceid_item, reports = fields(item, 3, "the message", least=2)
        ceid = read_id(ceid_item, "CEID", config.encoding)
        name = config.event_names.get(ceid)
        declared = config.events[name] if name else None
        reader = ValueReader(config.encoding)
        values: dict[str, Any] = {}
        roles: Roles = {}
        counters: Counters = {}
        unnamed = []
        for report in elements(reports, "the list of reports"):
            rptid_item, list_item = fields(report, 2, "a report", least=1)
            rptid = read_id(rptid_item, "RPTID", config.encoding) if rptid_item.data else None
            items: Sequence[Item] = (list_item,) if list_item.data else list_item.items
            columns = None if rptid is None else self._layouts.get(rptid)
            if function in (3, 13):
                columns, items = self._annotated(items)
            elif function == 9 and rptid not in config.reports:
                columns = self._data_set(ceid, rptid, declared, alone=len(reports.items) == 1)
            if columns is None or len(columns) != len(items):
                shown = None if rptid is None else json_id(rptid)
                unnamed.append({"rptid": shown, "values": [reader.read(each) for each in items]})
            else:
                self._name(columns, items, reader, values, roles, counters)
        reading = self._reading(ceid, values, roles, unnamed)
        reading.event.counters = counters or None
        return reading

    def _data_set(
        self, ceid: Id, dsid: Id | None, declared: CollectionEvent | None, *, alone: bool
    ) -> Sequence[Column | None] | None:
        """An event's only data set is its report in force, whatever our report of that number holds."""
        if (linked := self.linked.get(ceid)) is not None:
            return self._layouts.get(linked) if alone or dsid == linked else None
        return [column(self.config, each) for each in declared.report] if declared and alone else None

    def reading_of(self, values: Sequence[tuple[str, Item]], name: str, role: str | None) -> Reading:
        """For a message that is no event report. A value that is named like a variable is read as that."""
        config, named = self.config, dict[str, Any]()
        roles: Roles = {}
        counters: Counters = {}
        columns = [
            column(config, each) if each in config.variables else Column(each, each) for each, _ in values
        ]
        self._name(
            columns, [item for _, item in values], ValueReader(config.encoding), named, roles, counters
        )
        data = {"tool": config.id, "lot": None, "ceid": name, "name": name, "values": named}
        return self._timed(Reading(Event(role or "event.reported", data, counters=counters or None), roles))

    def _timed(self, reading: Reading) -> Reading:
        if "time" in reading.roles and (tool_time := reading.first("time")) is not None:
            reading.event.data["tool_time"] = as_time(tool_time, self.config.timezone)
        return reading

    def _reading(
        self, ceid: Id, values: dict[str, Any], roles: Roles, unnamed: Sequence[Any] = ()
    ) -> Reading:
        config = self.config
        name = config.event_names.get(ceid)
        declared = config.events[name] if name else None
        shown = json_id(declared.id if declared else ceid)
        data: dict[str, Any] = {"tool": config.id, "lot": None, "ceid": shown, "name": name, "values": values}
        if unnamed:
            data["reports"] = unnamed
        if declared and declared.state:
            roles["process_state"] = [declared.state]
        if declared and (declared.module or declared.port or declared.side):
            # Last, so that a value in the report goes first.
            for role in ("module", "port", "side"):
                if value := getattr(declared, role):
                    roles.setdefault(role, []).append(value)
        if declared and declared.error_class:
            data["error_class"] = declared.error_class
        return self._timed(Reading(Event((declared and declared.role) or "event.reported", data), roles))

    def read_planned(self, plan: Plan, body: bytes) -> Reading | None:
        """What `read` would give, for an S6F11 of the usual kind: one report of ours, and no conversions."""
        match plan.outline:
            case (0, 1, ((2, range() as report),)):
                found = plan.values(body, self.config.encoding)
            case _:
                return None
        ceid, plain = found[1], self._plain.get(found[2]) if type(found[2]) is int else None
        if type(ceid) is not int or plain is None or len(plain[0]) != len(report):
            return None
        names, with_roles = plain
        roles: Roles = {}
        for index, role in with_roles:
            roles.setdefault(role, []).append(found[report.start + index])
        return self._reading(ceid, dict(zip(names, found[report.start :], strict=True)), roles)

    def _name(
        self,
        columns: Sequence[Column | None],
        items: Sequence[Item],
        reader: ValueReader,
        values: dict[str, Any],
        roles: Roles,
        counters: Counters,
    ) -> None:
        read = reader.read
        for each, item in zip(columns, items, strict=True):
            if each is None:
                continue
            value = read(item) if each.is_plain else read_column(each, item, reader, self.config.timezone)
            # The same variable may come in two reports of one event, and must count once.
            if each.role and each.name not in values:
                named_state = each.names and each.role not in NAMED_STATES
                roles.setdefault(each.role, []).append(read(item) if named_state else value)
                if each.role in COUNTER_ROLES and (counter := read_counter(each.role, item, read(item))):
                    counters[each.name] = counter
            values[each.name] = value

    def _annotated(self, pairs: Sequence[Item]) -> tuple[list[Column], list[Item]]:
        columns, items = [], []
        for pair in pairs:
            id_item, item = fields(pair, 2, "a named value")
            id = read_id(id_item, "VID", self.config.encoding)
            by_name = (
                isinstance(id, str) and id in self.config.variables and id not in self.config.variable_names
            )
            columns.append(column(self.config, str(id)) if by_name else self._column(id, str(id)))
            items.append(item)
        return columns, items
