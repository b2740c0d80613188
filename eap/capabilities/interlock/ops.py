"""What the MES can ask of the lot flow and the interlock. None waits behind the tool's other requests."""

from typing import Any, Final

from eap.capabilities.interlock.running import Interlock
from eap.capabilities.interlock.state import LotRefusal, LotRequest, NewBypass, NewHold, NewLot, Release
from eap.events.arguments import Arguments, Refusal
from eap.flows.flow import Order
from eap.host.op import Call, Needs, Op


def _op(
    name: str, arguments: type[Arguments], section: str, needs: Needs = "nothing", *, allows: bool = True
) -> Op:
    async def run(call: Call, given: Arguments) -> Any:
        if call.record.cell is not None and name not in ("hold", "release"):
            raise Refusal(f"{call.record.id} is in a cell, which runs its lots")
        return call.record[Interlock].obey(Order(name, given))

    return Op(run, arguments, needs, changes=True, section=section, allowed_by_section=allows)


OPS: Final = {
    "lot": _op("lot", NewLot, "lots", "ready"),
    "lot_end": _op("lot_end", Arguments, "lots"),
    "lot_request": _op("lot_request", LotRequest, "lots"),
    "lot_refuse": _op("lot_refuse", LotRefusal, "lots"),
    "hold": _op("hold", NewHold, "interlock"),
    "release": _op("release", Release, "interlock"),
    "bypass": _op("bypass", NewBypass, "interlock", allows=False),
}
