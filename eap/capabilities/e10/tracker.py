"""One tool's E10 state: from its own word, what its cell does, and what a person has declared."""

from typing import Any, Final

from msgspec import Struct
from msgspec.structs import replace

from eap.capabilities.e10.mapping import E10Mapping
from eap.capabilities.e10.model import DOWN, Past, Seen, step_e10
from eap.capabilities.e10.settings import E10
from eap.config.tool import ToolConfig
from eap.events.alarms import Alarm, Alarms
from eap.events.equipment import equipment_state, spelling
from eap.events.reports import Reading
from eap.host.status import Status
from eap.secs.shapes import Id
from eap.store.state_history import DECLARED, Declared, States
from eap.store.store import Store

_UNKNOWN: Final = "unknown"


class Verdict(Struct, frozen=True):
    states: States
    failure: bool


class E10Tracker:
    def __init__(self, config: ToolConfig, store: Store) -> None:
        self.state = _UNKNOWN
        self.own_state = _UNKNOWN
        """By the tool's word alone."""
        self.declared: Declared | None = None
        self.stopped = False
        """A stop has begun since the last gap, and has not ended."""
        self._id, self._store, self._mapping = config.id, store, E10Mapping(config.of(E10))
        self._output = ("bin.result", *config.of(E10).unit_events)
        self._silences = {
            f"rule:{name}" for name, rule in config.setting("detection.rules", {}).items() if rule.silent
        }
        self._past = Past()
        self._in_force: dict[Id, bool] = {}
        """What we know of each listed alarm since the last gap. One that is missing may have ended unseen."""
        self._doubted: list[Id] = []
        self._reports = self._faulty = False

    async def load(self) -> None:
        down = await self._store.recall(self._id, "down", bool, False)  # all that release 0.1.0 kept
        self._past = await self._store.recall(self._id, "e10", Past, Past(down=down, counted=down))
        self.declared = await self._store.recall(self._id, DECLARED, Declared | None, None)

    def public(self) -> dict[str, Any]:
        return {"e10": self.state, "e10_declared": self.declared and self.declared.public()}

    def declare(self, declared: Declared | None) -> None:
        self.declared = declared
        self._store.remember(self._id, DECLARED, declared)

    def confirm(self, alids: list[Id]) -> None:
        """The tool has just shown that these alarms are set."""
        self._in_force |= dict.fromkeys(alids, True)

    def hear(self, reading: Reading, alarms: Alarms) -> bool:
        """Before the tool's status follows the reading. Whether it has settled an alarm that was in doubt."""
        event = reading.event
        if "spooled" in event.data:
            self._hear_history(reading, alarms)
        elif event.type == "alarm.set":
            known = self._in_force.get(event.data["alid"])
            self.confirm([event.data["alid"]])
            return not known and "repeated" in event.data
        elif self._doubted and (event.type in self._output or self._starts_work(reading)):
            self._in_force = dict.fromkeys(self._doubted, False) | self._in_force
            return True
        return False

    def judge(self, status: Status, alarms: Alarms, *, waits: bool) -> Verdict:
        """`waits`: its cell gives it nothing to do, whatever it says."""
        reports = status.link == "up" and status.online
        if (self._reports and not reports) or status.link == "down":
            self._in_force, self.stopped = {}, False
        self._reports = reports
        shown = (status.equipment_state, status.process_state) if reports else (None, None)
        equipment, process = (None if each is None else str(each) for each in shown)
        self.own_state = self._own(equipment, process, alarms) if reports else _UNKNOWN
        if self.declared:
            self.state = self.declared.state
        else:
            self.state = "standby" if waits and self.own_state == "productive" else self.own_state
        if failure := self.state == DOWN and not self._past.counted:
            self._keep(replace(self._past, counted=True))
        control = status.control if status.link == "up" else None
        return Verdict(States(self.state, equipment, process, control), failure)

    def _own(self, equipment: str | None, process: str | None, alarms: Alarms) -> str:
        known = self._in_force = {
            each.alid: self._in_force[each.alid] for each in alarms if each.alid in self._in_force
        }
        faulty = spelling(process) in self._mapping.fault_states
        if self._faulty and process is not None and not faulty:  # it is repaired, though no event may say so
            known |= {each.alid: False for each in alarms if each.error_class}
        self._faulty = faulty
        current = tuple(each for each in alarms if each.by_host or known.get(each.alid))
        self._doubted = [each.alid for each in alarms if each.alid not in known and self._overrules(each)]
        past, state = step_e10(self._past, Seen(equipment, process, current, self.stopped), self._mapping)
        silent = state == "productive" and any(each.alid in self._silences for each in current)
        if silent or (self._doubted and state in ("productive", "standby")):
            return _UNKNOWN
        self._keep(past)
        return state

    def _overrules(self, alarm: Alarm) -> bool:
        """A tool with error classes shows an error by its state too. Another may look well while one is set."""
        return self._mapping.takes_down(alarm) and not (alarm.by_host or alarm.error_class)

    def _starts_work(self, reading: Reading) -> bool:
        changed = reading.event.type.startswith(("process.", "equipment."))
        return changed and self._mapped(reading) == "productive"

    def _mapped(self, reading: Reading) -> str:
        return self._mapping.state(equipment_state(reading), reading.first("process_state"), ())

    def _hear_history(self, reading: Reading, alarms: Alarms) -> None:
        """A spool gives no time and no present state. It does tell whether the next failure is a new one."""
        if reading.event.type in ("alarm.set", "alarm.cleared"):
            alid = reading.event.data.get("alid", "")  # none if it has ended alarms, which are gone by now
            self._in_force.pop(alid, None)
            if any(each.alid == alid and self._mapping.takes_down(each) for each in alarms):
                self._keep(replace(self._past, working=True))
            return
        if reading.event.type in self._output and not any(map(self._mapping.takes_down, alarms)):
            self._keep(Past(working=bool(self._mapping.fault_states)))
        equipment = equipment_state(reading)
        stopped = equipment is None and self._mapped(reading) != "productive"
        seen = Seen(equipment, reading.first("process_state"), (), stopped)
        self._keep(step_e10(self._past, seen, self._mapping)[0])

    def _keep(self, past: Past) -> None:
        if past != self._past:
            self._past = past
            self._store.remember(self._id, "e10", past)
