"""Carries out what the flow has decided. What changes the tool takes the path of the MES's requests."""

import asyncio
import secrets
from collections.abc import Callable
from typing import Any

from eap.capabilities.interlock.settings import stop_steps
from eap.capabilities.interlock.state import Sight, State
from eap.capabilities.interlock.turn import Setting
from eap.events.equipment import is_among
from eap.events.model import Event, to_json
from eap.events.reports import Reading
from eap.flows.flow import Action, Answered
from eap.host.dispatcher import verdict
from eap.host.errors import GemError
from eap.host.op import Call, Failure
from eap.host.record import ToolRecord
from eap.host.steps import Sender, StepFailed, run_steps
from eap.host.variables import named_values
from eap.interfaces import Consumables, RecipeChecks
from eap.link.errors import TransactionFailed
from eap.secs.errors import SecsError
from eap.store.requests import Request

_ROLES = ("process_state", "selected_recipe", "lot")


async def carry_out(
    record: ToolRecord, setting: Setting, action: Action, state: Callable[[], State]
) -> Answered:
    id = f"interlock:{action.about.replace(' ', ':')}:{secrets.token_hex(4)}"
    try:
        if action.op == "look":
            return Answered(action, "ok", await _look(record, setting, state))
        if action.op == "parameters":
            tool = Call(record, record.connection).tool
            return Answered(action, "ok", await record[RecipeChecks].violations(tool, **action.arguments))
        if action.op in ("start", "stop", "release"):
            await _run(
                record, action, id, lambda: None if state().wants(action.about) else "it is no longer wanted"
            )
            return Answered(action, "ok")
        if action.op == "terminal":
            text = (
                action.arguments["text"]
                .encode(record.config.encoding, "replace")
                .decode(record.config.encoding)
            )
            action = Action(action.tool, action.op, {"text": text}, action.about)
        response = await record.ask(
            Request(
                record.id,
                action.op,
                to_json(action.arguments | {"id": id}),
                user="interlock:lot" if "recipe" in action.op else "interlock:screen",
            ),
            lambda: None,
        )
        return Answered(action, response["status"], response["result"], response["error"])
    except StepFailed as failure:
        return Answered(action, failure.status, error=str(failure))
    except Exception as error:
        return Answered(action, *verdict(error))


async def _run(record: ToolRecord, action: Action, id: str, objection: Callable[[], str | None]) -> None:
    config, connection = record.config, record.connection
    steps = (
        stop_steps(config)
        if action.op == "stop"
        else config.setting("lots.start" if action.op == "start" else "interlock.release", ())
    )

    def may_go_on() -> str | None:
        # Nothing is kept to move the tool later.
        is_there = (
            connection is not None and connection is record.connection and record.status.stage == "ready"
        )
        return objection() if is_there else "the tool is away, or has been"

    sender = Sender(record, f"interlock:{action.op}")
    stops = None if action.op == "stop" else sender.others_stops
    await run_steps(record, steps, action.arguments, id, asyncio.sleep, may_go_on, sender, stops)


async def _look(record: ToolRecord, setting: Setting, state: Callable[[], State]) -> Sight:
    call, variables = Call(record, record.connection), record.config.variables
    names = [name for name, each in variables.items() if each.role in _ROLES]
    roles: dict[str, list[Any]] = {}
    problem = None
    try:
        values = (
            named_values(call, names, await call.tool.ask(1, 3, call.vids([*names]), at_once=True), "S1F4")
            if names
            else {}
        )
    except (TransactionFailed, GemError, SecsError, Failure) as error:
        values, problem = {}, str(error)
    for name, value in values.items():
        roles.setdefault(variables[name].role or "", []).append(value)
    read, lot = Reading(Event("", {}), roles), state().lot
    shown = read.first("process_state") if setting.running_states else None
    return Sight(
        running=None if shown is None else is_among(shown, setting.running_states),
        recipes=[str(each)[:300] for each in read.all("selected_recipe", 16) if each is not None],
        lot=str(read.first("lot") or "").strip()[:200]
        or None,  # a number cannot be blank, so 0 stands for that
        materials=record[Consumables].objections(lot.materials if lot else {}),
        problem=problem,
    )
