"""`eap send`"""

import asyncio
import json
import secrets
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Annotated, Any, Final

import typer

from eap.cli.common import StationFile, clear_errors, run_until_signal
from eap.config.files import read_text_file
from eap.config.station import Mqtt, StationConfig, load_station
from eap.events.model import stamp
from eap.mes.client import BrokerError, Connection
from eap.mes.connect import connect
from eap.mes.outcomes import Publication
from eap.mes.packets import Incoming
from eap.mes.topics import Topics
from eap.tasks import first_of, wait_for_event

EXIT_CODES: Final = {"ok": 0, "refused": 3, "failed": 4, "unknown": 5}
_STATUS_SECONDS: Final = 0.5
_TRIES_FOR_EMBEDDED: Final = 8
_ARGUMENTS_HELP: Final = (
    "name=text, name:=JSON, name=@FILE, or one JSON object. A dot nests: parameters.PPID=R1."
)


def send(
    station_file: StationFile,
    target: Annotated[str, typer.Argument(metavar="TOOL", help="A tool or a cell.")],
    op: Annotated[str, typer.Argument(metavar="OP", help="Such as status, command or recipes.")],
    arguments: Annotated[
        list[str] | None, typer.Argument(metavar="[ARGUMENT]...", help=_ARGUMENTS_HELP)
    ] = None,
    id: Annotated[
        str | None, typer.Option(help="Give the id of an earlier request to get its answer again.")
    ] = None,
    timeout: Annotated[
        float, typer.Option(min=0.1, max=86400, help="Seconds to wait, and until it expires.")
    ] = 60,
) -> None:
    """Run an op through the broker, as the MES would. Exits 0 for ok, 3 refused, 4 failed, 5 unknown."""
    with clear_errors():
        station = load_station(station_file, "mqtt")
        expires = stamp(datetime.now(UTC) + timedelta(seconds=timeout))
        request = {
            "id": id or f"send-{secrets.token_hex(8)}",
            **({} if op == "material" else {"expires": expires}),  # there it is the material's own
            **_read_arguments(arguments or []),
        }
        run_until_signal(lambda stop: _exchange(station, target, op, request, timeout, stop))


def _read_arguments(words: list[str]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for word in words:
        try:
            if word.lstrip().startswith("{"):
                found |= json.loads(word)
                continue
            key, equals, text = word.partition("=")
            if not equals:
                raise ValueError("write name=text or name:=JSON")
            text = read_text_file(Path(text[1:])) if text.startswith("@") else text
            *outer, name = key.removesuffix(":").split(".")
            inner = found
            for step in outer:
                inner = inner.setdefault(step, {})
            inner[name] = json.loads(text) if key.endswith(":") else text
        except (ValueError, TypeError, AttributeError) as error:
            raise typer.BadParameter(f"{word[:60]}: {error}") from None
    return found


async def _reach(mqtt: Mqtt) -> Connection:
    # An embedded broker comes up with its daemon, which may have been started just before us.
    tries = _TRIES_FOR_EMBEDDED if mqtt.embedded else 1
    while True:
        try:
            return await connect(mqtt, f"eap-send-{secrets.token_hex(6)}")
        except BrokerError as error:
            if not (tries := tries - 1):
                fix = "Start `eap run`, which serves it." if mqtt.embedded else "Check `mqtt`."
                where = f"{mqtt.host}:{mqtt.tcp_port}"
                raise BrokerError(
                    f"nothing was sent: no broker at {where} takes us ({error}). {fix}"
                ) from None
        await asyncio.sleep(_STATUS_SECONDS)


async def _exchange(
    station: StationConfig, target: str, op: str, request: dict[str, Any], timeout: float, stop: asyncio.Event
) -> None:
    topics, done, status_seen = Topics(station), asyncio.Event(), asyncio.Event()
    response = {"id": request["id"], "status": "unknown", "result": None}
    response["error"] = f"no response came. Does the daemon run? Ask again with --id {request['id']}"

    def receive(message: Incoming) -> None:
        try:
            body = json.loads(message.payload)
        except ValueError:
            return
        if message.topic == topics.status:
            status_seen.set()
            if isinstance(body, dict) and body.get("online") is False:
                done.set()
        elif isinstance(body, dict) and body.get("id") == request["id"] and body.get("status") in EXIT_CODES:
            response.update(body)
            done.set()

    broker = await _reach(station.mqtt)
    try:
        broker.on_message = receive
        try:
            await broker.subscribe(topics.status)
        except BrokerError:  # some deny it by hanging up, and we can do without
            broker = await _reach(station.mqtt)
            broker.on_message = receive
        try:
            refusal = (await broker.subscribe(topics.of_op(target, "response", op)))[0].refusal
        except BrokerError as error:
            refusal = str(error)
        if refusal:
            raise BrokerError(f"the broker refuses to let us read the response: {refusal}")
        await wait_for_event(status_seen, _STATUS_SECONDS)
        if done.is_set():
            raise BrokerError(
                f"the daemon at {topics.prefix} is off line, so nothing was sent. Start `eap run`."
            )
        topic = topics.of_op(target, "request", op)
        [outcome] = await broker.publish([Publication(topic, json.dumps(request).encode())])
        if outcome and outcome.refusal:
            raise BrokerError(f"the broker refuses the request: {outcome.refusal}")
        await first_of(wait_for_event(done, timeout), stop.wait(), asyncio.wait([broker.lost]))
        if broker.lost.done() and not done.is_set():
            again = f"Check its ACL, and ask again with --id {request['id']}"
            response["error"] = f"the broker hung up ({broker.lost.result()}). {again}"
    finally:
        broker.disconnect()
    typer.echo(json.dumps(response, indent=2, ensure_ascii=False))
    raise typer.Exit(EXIT_CODES[response["status"]])
