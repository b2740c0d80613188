"""The glass on the ports, as the process tool's substrate objects (E90)."""

from typing import Final

from eap.secs.items import U1, A
from eap.sim.gem300.ports import Ports
from eap.sim.objects import Attributes, ObjectType

NEEDS_PROCESSING, IN_PROCESS, PROCESSED, ABORTED, STOPPED, REJECTED, LOST, SKIPPED = range(8)
_ATTRIBUTES: Final = ("ObjID", "SubstProcState")


def substrate_type(ports: Ports) -> ObjectType:
    def instances() -> dict[str, Attributes]:
        return {
            id: {"ObjID": A(id), "SubstProcState": U1(port.carrier.processing.get(slot, NEEDS_PROCESSING))}
            for port in ports.ports.values()
            if port.carrier
            for slot, id in port.carrier.glass.items()
        }

    return ObjectType(_ATTRIBUTES, instances)
