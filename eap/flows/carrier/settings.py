"""A cell with `flow: carrier`."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Final, Literal

from pydantic import Field

from eap.config.fields import Lower, Name, Seconds
from eap.config.tool import ToolConfig
from eap.flows.settings import CellConfig, missing_roles

READ_ROLES: Final = ("carrier.id_read", "carrier.slot_map_read")


class CarrierCell(CellConfig):
    tool: Name
    efem: Name | None = None
    mes_timeout: Seconds = 300
    event_timeout: Seconds = 60
    retry: Seconds = 5
    job_expiry: Annotated[float, Field(gt=0, le=30 * 86400)] = 86400
    max_run_time: Annotated[float, Field(gt=0, le=30 * 86400)] = 86400
    approve_start: bool = False
    unreadable: Annotated[Literal["reject", "ask"], Lower] = "reject"
    glass_order: Annotated[Literal["strict", "any"], Lower] = "strict"
    show_holds: bool = False

    @property
    def parts(self) -> dict[str, str]:
        return {"efem": self.efem, "tool": self.tool} if self.efem else {"tool": self.tool}

    def lacks(self, tools: Mapping[str, ToolConfig]) -> Iterator[tuple[str, str]]:
        front, tool = tools[self.efem or self.tool], tools[self.tool]
        has = {each.role for each in front.events.values()}
        # One event may bring both the id and the slot map, under either role.
        id_role = READ_ROLES[READ_ROLES[0] not in has and READ_ROLES[1] in has]
        map_role = READ_ROLES[READ_ROLES[1] in has]
        found = [*missing_roles(front, id_role, "carrier"), *missing_roles(front, "carrier.verified")]
        if map_role in has and (problems := list(missing_roles(front, map_role, "slot_map"))):
            found += [each + " Or give an event the role `carrier.slot_map_read`." for each in problems]
        found += missing_roles(front, "job.control_created")
        if all(each.role != "job.control_completed" for each in tool.events.values()):
            found += missing_roles(front, "job.control_completed")
        yield from (("efem" if self.efem else "tool", text) for text in found)
        if front is not tool:
            yield from (("tool", text) for text in missing_roles(tool, "job.control_created"))
