"""Does the tool still have our reports? Setting up again would disable its events, and leave a gap."""

from eap.capabilities.collection.set_up import enable_events, fingerprint, set_up_reports
from eap.capabilities.collection.state import Installed, Reports, Setup
from eap.host.errors import Unsupported
from eap.host.tool import Tool
from eap.secs.errors import SecsError
from eap.secs.shapes import Id, elements, fields, read_id


class _Connection:
    set_up_at: int | None = None
    """The count of the tool's greetings."""


async def ensure_reports(tool: Tool) -> None:
    config, installed = tool.config, tool.record[Reports].installed
    if not config.of(Setup).reports or not (config.events or installed):
        return
    if installed and installed.fingerprint == fingerprint(tool) and await _still_there(tool, installed):
        for warning in installed.warnings:
            tool.record.warn(warning)
        tool.log.debug("the tool still has our reports")
    else:
        await set_up_reports(tool)
    tool[_Connection].set_up_at = tool.greetings


async def _still_there(tool: Tool, installed: Installed) -> bool:
    links = {ceid: rptid for ceid, rptid in installed.links if rptid is not None}
    if not links and any(event.report for event in tool.config.events.values()):
        return False  # the tool refused them all last time
    verdict = None
    for check in (_events_have, _reports_exist):
        try:
            verdict = await check(tool, links)
            break
        except (Unsupported, SecsError):
            continue
    if verdict is None:
        # It cannot say. But a tool that restarts drops its TCP connection or greets us, and this one has not.
        return tool[_Connection].set_up_at == tool.greetings and not tool.session.channel.has_blocks
    # Neither message shows whether an event is enabled, and enabling again disturbs nothing.
    ceids = [ceid for ceid, _ in installed.links]
    try:
        return verdict and (not ceids or (await enable_events(tool, ceids)).accepted)
    except Unsupported:
        return verdict


async def _events_have(tool: Tool, links: dict[Id, Id]) -> bool:
    for ceid, rptid in links.items():
        reply = await tool.ask_part(6, 15, tool.id("ceid", ceid), optional=True)
        if reply is None or not reply.items:
            return False
        reports = [fields(each, 2, "a report") for each in elements(fields(reply, 3, "S6F16")[2], "S6F16")]
        if (rptid, len(tool.record[Reports].layouts[rptid])) not in [
            (read_id(id, "RPTID"), each.count) for id, each in reports
        ]:
            return False
    return True


async def _reports_exist(tool: Tool, links: dict[Id, Id]) -> bool:
    for rptid in dict.fromkeys(links.values()):
        reply = await tool.ask_part(6, 19, tool.id("rptid", rptid), optional=True)
        if len(elements(reply, "S6F20")) != len(tool.record[Reports].layouts[rptid]):
            return False
    return True
