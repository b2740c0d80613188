"""What handlers and testers say beyond bins: a test program's lists, and the counts of sort categories."""

from typing import Any, Final

from msgspec import Struct

from eap.events.arguments import Arguments
from eap.events.bins import MAX_ENTRIES, bin_number, flat, read_categories
from eap.events.reports import Reading, Roles
from eap.host.capability import Capability
from eap.host.op import Call, Ops
from eap.host.state import ToolState

OPS: Final = Ops()


_TEST_FIELDS: Final = ("name", "type", "low", "high", "unit")
_TEST_TYPES: Final = {1: "parametric", 2: "functional", 3: "text", 4: "text"}
_LEVELS: Final = ("class", "hard_bin", "soft_bin")


class Program(Struct, frozen=True):
    tests: list[dict[str, Any]] = []
    names: dict[str, dict[str, Any]] = {}
    """For each of class, hard_bin and soft_bin: the name of each number."""


def step_program(program: Program, reading: Reading) -> Program:
    """The program in force. Fills in the event's data."""
    event = reading.event
    if event.type == "tester.ready":
        if any(sum(1 for _ in flat(values)) > MAX_ENTRIES for values in reading.roles.values()):
            event.data["problem"] = f"a list is over the limit of {MAX_ENTRIES} entries, so none is taken"
            return Program()
        read = _read_program(reading.roles)
        if read == Program():
            return program  # some testers say `ready` after every test, with no lists
        event.data.update(tests=read.tests, names=read.names)
        return read
    if event.type == "bin.result":
        for level, names in program.names.items():
            for unit in event.data["units"]:
                unit[f"{level}_name"] = names.get(str(unit.get(level)))
    return program


def _paired(roles: Roles, key: str, role: str) -> dict[Any, Any]:
    """Lists of unequal length could pair the wrong entries, and give nothing."""
    keys, values = (list(flat(roles.get(each, ()))) for each in (key, role))
    pairs = zip(keys, values, strict=True) if len(keys) == len(values) else ()
    return {bin_number(key): value for key, value in pairs if key is not None}


def _read_program(roles: Roles) -> Program:
    columns = {field: _paired(roles, "test", f"test_{field}") for field in _TEST_FIELDS}
    columns["type"] = {id: _TEST_TYPES.get(code, code) for id, code in columns["type"].items()}
    tests = [
        {"id": id} | {field: column.get(id) for field, column in columns.items()}
        for id in _paired(roles, "test", "test")
    ]
    names = {level: _paired(roles, level, f"{level}_name") for level in _LEVELS}
    return Program(
        tests, {level: {str(id): name for id, name in each.items()} for level, each in names.items() if each}
    )


class ProgramInForce(ToolState):
    program = Program()

    async def load(self) -> None:
        self.program = await self.record.recall("program", Program, Program())

    def on_reading(self, reading: Reading, time_ms: int, *, repeat: bool) -> None:
        if (program := step_program(self.program, reading)) is not self.program:
            self.program = program
            self.record.remember("program", program)


@OPS.reading("test_program", needs="nothing")
async def test_program(call: Call, arguments: Arguments) -> Any:
    program = call.record[ProgramInForce].program
    return {"tests": program.tests, "names": program.names}


CAPABILITY: Final = Capability(
    variable_roles=(
        *("sites_loaded", "sites_enabled", "class_name", "hard_bin_name", "soft_bin_name"),
        *("test", "test_name", "test_type", "test_low", "test_high", "test_unit"),
    ),
    first_event_roles=(
        *("handler.ready", "handler.units_ready", "handler.last_unit", "tester.ready"),
        *(
            "handler.inputs_empty",
            "handler.preloaded",
            "bin.counted",
            "tester.aborted",
            "tester.setup_failed",
        ),
    ),
    meanings={"bin.counted": lambda reading, config: {"categories": read_categories(reading.roles)}},
    states=(ProgramInForce,),
    ops=OPS,
)
