"""Reading the tool's dictionary at start-up, and noticing when it has changed."""

import asyncio

from eap.capabilities.dictionary.changes import changes
from eap.capabilities.dictionary.description import Description
from eap.config.fields import Section
from eap.events.dictionary import Dictionary
from eap.host.errors import Ignored
from eap.host.survey import Survey
from eap.host.tool import Tool
from eap.interfaces import ActiveAlarms


class Setup(Section):
    dictionary: bool = True


class _Connection:
    is_due: bool | None = None


async def refresh_dictionary(tool: Tool) -> None:
    """Once per connection. On a serial line that can take minutes, so there only for new software."""
    record, known, connection = tool.record, tool.record[Description].dictionary, tool[_Connection]
    due = not tool.session.channel.has_blocks if connection.is_due is None else connection.is_due
    version = (record.status.model, record.status.software)
    same = known is not None and (known.model, known.software) == version
    if not tool.config.of(Setup).dictionary or (same and not due):
        return
    survey = Survey(lambda *request: tool.ask_part(*request, optional=True), tool.config)
    await survey.read_lists(
        alarms=tool.config.setting("alarms.enable", None) != (),
        alarm_ids_as_list=record[ActiveAlarms].ids_as_list,
    )
    await survey.read_formats(known.parts.get("status", ()) if known and same else ())
    # A list that did not come this time is unknown, not gone.
    latest = Dictionary(*version, (known.parts if known else {}) | survey.parts)
    if latest != known:
        changed = await asyncio.to_thread(changes, known, latest, tool.config) if known else None
        record[Description].dictionary = latest
        record.remember("dictionary", latest)
        if changed:
            record.publish("dictionary.changed", **changed)
            if changed["breaks"]:
                names = ", ".join(each["name"] for each in changed["breaks"][:10])
                record.warn(
                    f"the tool's dictionary has changed, which breaks {names}. Compare with `eap discover`."
                )
        await record[Description].refresh()
    ignored = [error for error in survey.missing.values() if isinstance(error, Ignored)]
    connection.is_due = bool(ignored)
    if ignored:
        raise ignored[0]  # a long list may only be slow, so start-up asks once more, with patience
