"""Load ports and their carriers, under host verification (E87)."""

import asyncio
from dataclasses import dataclass, field
from typing import Final

from eap.secs.errors import ShapeError
from eap.secs.items import U1, U2, A, Format, Item, L
from eap.secs.shapes import elements, fields, read_int
from eap.secs.text import read_text
from eap.sim.control import State
from eap.sim.equipment import Equipment
from eap.sim.gem300.moments import Moment, Moments
from eap.sim.objects import ObjectType, read_pairs

CAPACITY: Final = 25
NOT_READ, WAITING, VERIFIED, FAILED = range(4)
NOT_ACCESSED, IN_ACCESS, COMPLETE, STOPPED = range(4)
OUT_OF_SERVICE, BLOCKED, READY_TO_LOAD, READY_TO_UNLOAD = range(4)
EMPTY, OCCUPIED = 1, 3
_UNKNOWN_ACTION, _NOT_NOW, _BAD_DATA, _WRONG_STATE = 1, 2, 3, 5


@dataclass
class Carrier:
    id: str
    glass: dict[int, str]
    faults: dict[int, int] = field(default_factory=dict)
    """Slots that map as something other than they should."""
    id_status: int = NOT_READ
    map_status: int = NOT_READ
    accessing: int = NOT_ACCESSED
    attributes: dict[str, Item] = field(default_factory=dict)
    processing: dict[int, int] = field(default_factory=dict)
    """SubstProcState by slot, once the tool has dealt with that glass."""
    unreadable_slots: set[int] = field(default_factory=set)

    @property
    def slot_map(self) -> Item:
        codes = (
            self.faults.get(slot, OCCUPIED if slot in self.glass else EMPTY)
            for slot in range(1, CAPACITY + 1)
        )
        return L(*map(U1, codes if self.map_status else [0] * CAPACITY))


@dataclass
class Port:
    number: int
    state: int = READY_TO_LOAD
    auto: bool = False
    reserved: bool = False
    carrier: Carrier | None = None
    unloadable: asyncio.Event = field(default_factory=asyncio.Event)


def answer(caack: int, errcode: int = 0, text: str = "") -> Item:
    return L(U1(caack), L(L(U2(errcode), A(text))) if errcode else L())


class Ports:
    def __init__(self, efem: Equipment, count: int, moments: Moments, *, one_event: bool) -> None:
        self._efem, self._moments, self.one_event = efem, moments, one_event
        self.ports = {number: Port(number) for number in range(1, count + 1)}
        self.groups: dict[str, list[int]] = {}
        self.actions = {
            "ProceedWithCarrier": self._proceed,
            "CancelCarrier": self._cancel,
            "CancelCarrierAtPort": self._cancel,
            "CarrierReCreate": self._recreate,
        }
        attributes = (
            "ObjID",
            "CarrierIDStatus",
            "SlotMapStatus",
            "CarrierAccessingStatus",
            "SlotMap",
            "LocationID",
        )
        efem.objects.types["Carrier"] = ObjectType(attributes, self._instances)
        efem.handlers |= {
            (3, 17): self._on_carrier_action,
            (3, 21): self._on_group,
            (3, 23): self._on_group_action,
            (3, 25): lambda item: self._port_action(*fields(item, 3, "S3F25")),
            (3, 27): self._on_access,
        }

    def holding(self, id: str) -> Port | None:
        return next(
            (each for each in self.ports.values() if id and each.carrier and each.carrier.id == id), None
        )

    def announce(self, event: str, port: Port) -> None:
        carrier = port.carrier
        values = {
            "CarrierID": A(carrier.id if carrier else "", "utf-8"),
            "SlotMap": carrier.slot_map if carrier else L(),
        }
        self._efem.announce(
            event, PortID=U1(port.number), PortState=U1(port.state), AccessMode=U1(port.auto), **values
        )

    def load(self, number: int, carrier: Carrier) -> None:
        """A carrier with an empty id is one whose tag cannot be read."""
        port = self.ports[number]
        if port.state != READY_TO_LOAD:
            raise ValueError(f"port {number} is not ready to load")
        port.carrier, port.state = carrier, BLOCKED
        port.unloadable.clear()
        self._moments.reach(Moment.ARRIVAL, carrier.id)
        self.announce("CarrierArrived", port)
        self.announce("CarrierClamped", port)
        self._read(port, carrier)

    def unload(self, number: int, event: str = "CarrierRemoved") -> None:
        port = self.ports[number]
        port.state = BLOCKED
        self.announce(event, port)
        port.carrier, port.state = None, READY_TO_LOAD
        self.announce("ReadyToLoad", port)

    def release(self, port: Port) -> None:
        port.state = READY_TO_UNLOAD
        port.unloadable.set()
        self.announce("ReadyToUnload", port)

    def end_access(self, port: Port, accessing: int) -> None:
        if port.carrier:
            port.carrier.accessing = accessing
            self.announce("CarrierAccessEnd", port)
            self.release(port)

    def _read(self, port: Port, carrier: Carrier) -> None:
        carrier.id_status, carrier.accessing = WAITING, NOT_ACCESSED
        carrier.map_status = WAITING if self.one_event and carrier.id else NOT_READ
        self.announce("CarrierIDRead" if carrier.id else "CarrierIDReadFailed", port)
        self._efem.later(self._await_host(carrier))

    async def _await_host(self, carrier: Carrier) -> None:
        await self._efem.spool.idle()
        self._moments.reach(Moment.ID_READ, carrier.id)

    def _instances(self) -> dict[str, dict[str, Item]]:
        return {
            each.id: {
                "ObjID": A(each.id),
                "CarrierIDStatus": U1(each.id_status),
                "SlotMapStatus": U1(each.map_status),
                "CarrierAccessingStatus": U1(each.accessing),
                "SlotMap": each.slot_map,
                "LocationID": A(f"LP{number}"),
            }
            for number, port in self.ports.items()
            if (each := port.carrier) and each.id
        }

    def _on_carrier_action(self, item: Item | None) -> Item:
        _, action, id, ptn, attributes = fields(item, 5, "S3F17")
        if (action.format, id.format, ptn.format) != (Format.A, Format.A, Format.U1):
            raise ShapeError("the action and the id must be A, and PTN U1")
        by_number = self.ports.get(read_int(ptn, "PTN")) if ptn.data else None
        port = self.holding(read_text(id)) if id.data else by_number
        if read_text(action) not in self.actions:
            return answer(_UNKNOWN_ACTION)
        if self._efem.control.state is not State.REMOTE:
            return answer(_NOT_NOW)
        unread = by_number.carrier if by_number and by_number.state == BLOCKED else None
        if port is None and unread and not unread.id:
            # E87 transitions 4 and 5: the host names a carrier whose id could not be read.
            port, unread.id = by_number, read_text(id)
        if port is None or port.carrier is None or (ptn.data and by_number is not port):
            return answer(_BAD_DATA, 50, "no such carrier there")
        if not self.actions[read_text(action)](port, port.carrier):
            return answer(_WRONG_STATE, 17, "not in this state")
        port.carrier.attributes |= read_pairs(attributes)
        return answer(0)

    def _proceed(self, port: Port, carrier: Carrier) -> bool:
        if carrier.map_status == WAITING:
            carrier.id_status = carrier.map_status = VERIFIED
            self.announce("SlotMapVerified", port)
        elif carrier.id_status == WAITING and carrier.id:
            carrier.id_status = VERIFIED
            self.announce("CarrierIDVerified", port)
            carrier.map_status = WAITING
            self.announce("SlotMapRead", port)
        else:
            return False
        return True

    def _cancel(self, port: Port, carrier: Carrier) -> bool:
        if port.state != BLOCKED or carrier.accessing == IN_ACCESS:
            return False
        carrier.id_status = FAILED if carrier.id_status == WAITING else carrier.id_status
        carrier.map_status = FAILED if carrier.map_status == WAITING else carrier.map_status
        self.release(port)
        return True

    def _recreate(self, port: Port, carrier: Carrier) -> bool:
        if port.state != READY_TO_UNLOAD:
            return False
        port.state = BLOCKED
        port.unloadable.clear()
        self.announce("PortStateChange", port)
        self._read(port, carrier)
        return True

    def _port_action(self, action: Item, ptn: Item, parameters: Item) -> Item:
        port, name = self.ports.get(read_int(ptn, "PTN")), read_text(action)
        if port is None:
            return answer(_BAD_DATA, 48, "no such port")
        if name not in ("ChangeServiceStatus", "ReserveAtPort", "CancelReservationAtPort"):
            return answer(_UNKNOWN_ACTION)
        if port.carrier:
            return answer(_WRONG_STATE, 49, "a carrier is on it")
        if name == "ChangeServiceStatus":
            in_service = read_int(read_pairs(parameters).get("ServiceStatus"), "ServiceStatus")
            port.state = READY_TO_LOAD if in_service else OUT_OF_SERVICE
            self.announce("PortStateChange", port)
        else:
            port.reserved = name == "ReserveAtPort"
        return answer(0)

    def _on_access(self, item: Item | None) -> Item:
        mode, ptns = fields(item, 2, "S3F27")
        errors = []
        for number in [read_int(each, "PTN") for each in elements(ptns, "the ports")] or self.ports:
            if port := self.ports.get(number):
                port.auto = bool(read_int(mode, "ACCESSMODE"))
                self.announce("AccessModeAuto" if port.auto else "AccessModeManual", port)
            else:
                errors.append(L(U1(number), U2(48), A("no such port")))
        return L(U1(6 if errors else 0), L(*errors))

    def _on_group(self, item: Item | None) -> Item:
        name, mode, ptns = fields(item, 3, "S3F21")
        numbers = [read_int(each, "PTN") for each in elements(ptns, "the ports")]
        if set(numbers) - set(self.ports):
            return answer(_BAD_DATA, 48, "no such port")
        self.groups[read_text(name)] = numbers
        self._on_access(L(mode, ptns))
        return answer(0)

    def _on_group_action(self, item: Item | None) -> Item:
        action, name, parameters = fields(item, 3, "S3F23")
        if read_text(name) not in self.groups:
            return answer(_BAD_DATA, 3, "no such group")
        answers = [
            self._port_action(action, U1(number), parameters) for number in self.groups[read_text(name)]
        ]
        return next((each for each in answers if each != answer(0)), answer(0))
