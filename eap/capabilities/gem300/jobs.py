"""Ops on process jobs (E40) and control jobs (E94)."""

import contextlib
from itertools import groupby
from typing import Annotated, Any, Final, Literal, NamedTuple

from msgspec import Meta

from eap.capabilities.gem300.carriers import named_values, read_all, state_name, word
from eap.capabilities.gem300.settings import Gem300
from eap.events.arguments import Arguments, Refusal
from eap.host.errors import GemError, Offline, Unsupported
from eap.host.op import Call, Failure, Ops, judged, outcome
from eap.host.replies import read_acka, read_status
from eap.host.tool import Tool
from eap.secs.gem300 import CONTROL_JOB_COMMANDS, CONTROL_JOB_STATES, PROCESS_JOB_STATES
from eap.secs.items import BOOLEAN, U1, B, Item, L
from eap.secs.shapes import elements, fields, read_int

OPS: Final = Ops()


JobId = Annotated[str, Meta(min_length=1, max_length=80)]
JobIds = Annotated[list[JobId], Meta(min_length=1)]  # none would mean every job
Slots = list[Annotated[int, Meta(ge=1, le=255)]]

_CARRIERS: Final = B(13)
_IN_LIST_ORDER: Final = 3


def _slot_map(tool: Tool, carrier: str, slots: list[int]) -> Item:
    return L(
        tool.text(carrier), U1(*slots) if tool.config.of(Gem300).slots == "array" else L(*map(U1, slots))
    )


def _with_ids(tool: Tool, reply: Item | None, key: str) -> Any:
    ids, status = fields(reply, 2, "the reply")
    return judged(*read_acka(tool, status), **{key: [tool.values().text(each) for each in ids.items]})


class ProcessJob(Arguments):
    id: JobId
    recipe: str
    carrier: str
    slots: Slots
    parameters: dict[str, Any] = {}
    auto_start: bool = True


class CreateProcessJobs(Arguments):
    jobs: Annotated[list[ProcessJob], Meta(min_length=1)]


class Specification(NamedTuple):
    """A process job's items, in the order of S16F11 and S16F15."""

    id: Item
    material_type: Item
    material: Item
    recipe: Item
    auto_start: Item
    pause_events: Item


def _specification(tool: Tool, job: ProcessJob) -> Specification:
    recipe = L(U1(2 if job.parameters else 1), tool.text(job.recipe), named_values(tool, job.parameters))
    material = L(_slot_map(tool, job.carrier, job.slots))
    return Specification(tool.text(job.id), _CARRIERS, material, recipe, BOOLEAN(job.auto_start), L())


@OPS.changing("process_job_create")
async def create_process_jobs(call: Call, arguments: CreateProcessJobs) -> Any:
    tool, jobs, how = call.tool, arguments.jobs, call.record.config.of(Gem300).create
    if how == "s16f11" and len(jobs) > 1:
        raise Refusal("this tool takes one job at a time (`gem300.create`)")
    # All are built first: a request is `refused` for a bad value only if nothing of it was sent.
    specifications = [_specification(tool, each) for each in jobs]
    if how != "auto":
        way = {"s16f11": _one_by_one, "s16f13": _as_duplicates, "s16f15": _together}[how]
        return await way(tool, specifications)
    for way in (_together, _one_by_one) if len(jobs) > 1 else (_one_by_one, _together):
        with contextlib.suppress(Unsupported):  # the tool did not know the message, so it has made nothing
            return await way(tool, specifications)
    try:
        return await _as_duplicates(tool, specifications)
    except Unsupported as error:
        raise Unsupported(f"the tool takes none of S16F11, S16F13 and S16F15 ({error})") from None


async def _together(tool: Tool, jobs: list[Specification]) -> Any:
    specifications = L(*(L(*each) for each in jobs))
    return _with_ids(tool, await tool.ask_part(16, 15, L(tool.data_id(), specifications)), "created")


async def _one_by_one(tool: Tool, jobs: list[Specification]) -> Any:
    return await _in_turn(tool, 11, [([job.id], job) for job in jobs])


async def _as_duplicates(tool: Tool, jobs: list[Specification]) -> Any:
    """One S16F13 has one recipe and start method. Only neighbours share one, to keep the queue's order."""
    messages: list[tuple[list[Item], tuple[Item, ...]]] = []
    for shared, group in groupby(jobs, lambda job: (job.recipe, job.auto_start, job.pause_events)):
        own = [L(job.id, job.material_type, job.material) for job in group]
        messages.append(([each.items[0] for each in own], (L(*own), *shared)))
    return await _in_turn(tool, 13, messages)


async def _in_turn(tool: Tool, function: int, messages: list[tuple[list[Item], tuple[Item, ...]]]) -> Any:
    """Each message is its job ids, and its items after the DATAID. The first refusal ends it."""
    created: list[str | None] = []
    text = tool.values().text
    for ids, parts in messages:
        try:
            reply = await tool.ask_part(16, function, L(tool.data_id(), *parts))
        except (GemError, Offline) as error:
            if created:
                raise Failure(f"{text(ids[0])} was not created: {error!r}", {"created": created}) from None
            raise
        listed, status = fields(reply, 2, f"S16F{function + 1}")
        accepted, errors = read_acka(tool, status)
        if not accepted:
            created += map(text, listed.items if function == 13 else ())  # it may have made some
            break
        created += map(text, ids)
    return judged(accepted, errors, created=created)


class ProcessJobCommand(Arguments):
    job: JobId
    command: Literal["start", "pause", "resume", "stop", "abort", "cancel"]


@OPS.changing("process_job")
async def process_job(call: Call, arguments: ProcessJobCommand) -> Any:
    tool = call.tool
    reply = await tool.ask_part(
        16, 5, L(tool.data_id(), tool.text(arguments.job), word(tool, arguments.command.upper()), L())
    )
    return judged(*read_acka(tool, fields(reply, 2, "S16F6")[1]))


class Dequeue(Arguments):
    jobs: JobIds


@OPS.changing("process_job_dequeue")
async def dequeue(call: Call, arguments: Dequeue) -> Any:
    return _with_ids(
        call.tool, await call.tool.ask_part(16, 17, L(*map(call.tool.text, arguments.jobs))), "dequeued"
    )


@OPS.reading("process_jobs")
async def process_jobs(call: Call, arguments: Arguments) -> Any:
    reader = call.tool.values()
    jobs = (
        fields(each, 2, "a job")
        for each in elements(await call.tool.ask_part(16, 19, optional=True), "S16F20")
    )
    return {reader.text(id) or "": state_name(PROCESS_JOB_STATES, reader.read(state)) for id, state in jobs}


@OPS.reading("process_job_space")
async def space(call: Call, arguments: Arguments) -> Any:
    return {"space": read_int(await call.tool.ask_part(16, 21), "PRJOBSPACE")}


class RecipeVariables(Arguments):
    job: JobId
    parameters: Annotated[dict[str, Any], Meta(min_length=1)]


@OPS.changing("process_job_variables")
async def recipe_variables(call: Call, arguments: RecipeVariables) -> Any:
    tool = call.tool
    reply = await tool.ask_part(16, 23, L(tool.text(arguments.job), named_values(tool, arguments.parameters)))
    return judged(*read_acka(tool, reply))


class StartMethod(Dequeue):
    auto_start: bool


@OPS.changing("process_job_start_method")
async def start_method(call: Call, arguments: StartMethod) -> Any:
    tool = call.tool
    reply = await tool.ask_part(16, 25, L(L(*map(tool.text, arguments.jobs)), BOOLEAN(arguments.auto_start)))
    return _with_ids(tool, reply, "changed")


class Destination(Arguments):
    carrier: str
    slots: Slots
    to_slots: Slots


class CreateControlJob(Arguments):
    job: JobId
    process_jobs: JobIds
    carrier: str
    output: Destination | None = None
    auto_start: bool = False


@OPS.changing("control_job_create")
async def create_control_job(call: Call, arguments: CreateControlJob) -> Any:
    tool, dialect, output = call.tool, call.record.config.of(Gem300), arguments.output
    jobs = [tool.text(each) for each in arguments.process_jobs]
    moves = (
        [
            L(
                _slot_map(tool, arguments.carrier, output.slots),
                _slot_map(tool, output.carrier, output.to_slots),
            )
        ]
        if output
        else []
    )
    attributes = {
        "ObjID": tool.text(arguments.job),
        "ProcessingCtrlSpec": L(
            *(jobs if dialect.control_spec == "ids" else (L(each, L(), L()) for each in jobs))
        ),
        "CarrierInputSpec": L(tool.text(arguments.carrier)),
        "MtrlOutSpec": L(*moves),
        "ProcessOrderMgmt": word(tool, "LIST") if dialect.process_order == "text" else U1(_IN_LIST_ORDER),
        "StartMethod": BOOLEAN(arguments.auto_start),
    }
    pairs = L(*(L(word(tool, name), value) for name, value in attributes.items()))
    reply = await tool.ask_part(14, 9, L(tool.text(dialect.specifier), word(tool, "ControlJob"), pairs))
    ack, errors = read_status(tool, "OBJACK", fields(reply, 3, "S14F10")[2])
    return outcome(ack, errors=errors)


class ControlJobCommand(Arguments):
    job: JobId
    command: Literal["start", "pause", "resume", "cancel", "deselect", "stop", "abort", "first"]
    keep_jobs: bool = False


@OPS.changing("control_job")
async def control_job(call: Call, arguments: ControlJobCommand) -> Any:
    tool, ends = call.tool, arguments.command in ("cancel", "stop", "abort")
    action = L(word(tool, "Action"), U1(not arguments.keep_jobs)) if ends else L()
    reply = await tool.ask_part(
        16, 27, L(tool.text(arguments.job), U1(CONTROL_JOB_COMMANDS[arguments.command]), action)
    )
    return judged(*read_acka(tool, reply))


@OPS.reading("control_jobs")
async def control_jobs(call: Call, arguments: Arguments) -> Any:
    found = await read_all(call.tool, "ControlJob", ("State",))
    return {id: state_name(CONTROL_JOB_STATES, state) for id, (state,) in found}
