"""The tool's clock."""

from datetime import UTC, datetime
from typing import Annotated, Any, Final

from eap.config.fields import Lower, Section
from eap.events.arguments import Arguments, Refusal
from eap.events.model import read_moment, stamp
from eap.host.arrival import Answer, Arrival
from eap.host.capability import Capability, Step
from eap.host.errors import Declined, Refused, Unsupported
from eap.host.op import Call, Ops, outcome
from eap.host.tool import Tool
from eap.secs.items import A, Item
from eap.secs.times import TimeForm, read_time, write_time

OPS: Final = Ops()


_FORMS_BY_LENGTH: Final[dict[int, TimeForm]] = {12: "short", 16: "long"}


class Setup(Section):
    clock: bool = True
    time_format: Annotated[TimeForm, Lower] = "long"


class _Learnt:
    form: TimeForm | None = None
    """The one that the tool has turned out to want."""


def _form(tool: Tool) -> TimeForm:
    return tool[_Learnt].form or tool.config.of(Setup).time_format


def time_item(tool: Tool, moment: datetime | None = None, form: TimeForm | None = None) -> Item:
    return A(write_time(moment or datetime.now(UTC), form or _form(tool), tool.config.timezone))


async def _set_at_start_up(tool: Tool) -> None:
    if not tool.config.of(Setup).clock:
        return
    try:
        try:
            await tool.expect_accepted("TIACK", 2, 31, time_item(tool), optional=True)
        except (Refused, Declined):
            # It may want another form, and its own clock shows which.
            own = await tool.ask_part(2, 17, optional=True)
            form = _FORMS_BY_LENGTH.get(own.count, "extended") if own and own.count >= 12 else _form(tool)
            if form == _form(tool):
                raise
            tool[_Learnt].form = form
            await tool.expect_accepted("TIACK", 2, 31, time_item(tool), optional=True)
    except (Refused, Unsupported) as error:
        fix = "Check `setup.time_format`, or set `setup.clock: false`."
        tool.record.warn(f"the tool's clock is not set ({error}). {fix}")


async def _on_time_request(tool: Tool, arrival: Arrival) -> Answer:
    return Answer(time_item(tool))


@OPS.reading("clock")
async def read_clock(call: Call, arguments: Arguments) -> Any:
    text = call.tool.values().text(await call.tool.ask(2, 17) or A("")) or ""
    moment = read_time(text, call.record.config.timezone)
    ahead = round((moment - datetime.now(UTC)).total_seconds(), 2) if moment else None
    return {"time": stamp(moment) if moment else None, "text": text, "ahead_s": ahead}


class ClockSet(Arguments):
    time: str | None = None
    format: TimeForm | None = None


@OPS.changing("clock_set")
async def set_clock(call: Call, arguments: ClockSet) -> Any:
    moment = read_moment(arguments.time)
    if arguments.time is not None and (moment is None or not 2000 <= moment.year < 2100):
        raise Refusal("`time` must be a time of this century with its offset, like 2030-01-02T03:04:05Z")
    item = time_item(call.tool, moment, arguments.format)
    return outcome(call.tool.config.ack("TIACK", await call.tool.ask(2, 31, item)), text=item.data.decode())


CAPABILITY: Final = Capability(
    setup_keys=(Setup,),
    messages={(2, 17): _on_time_request},
    start_up=(Step("setting the clock", _set_at_start_up),),
    ops=OPS,
)
