"""`eap status`"""

from typing import Annotated, Any, Final

import typer

from eap.cli.common import FAILED, StationFile, clear_errors
from eap.cli.display import duration, plain, size, table, terminal
from eap.config.station import load_station
from eap.events.model import to_json
from eap.station.status_socket import ask_daemon
from eap.store.files import StoreError

_HEALTH_STYLES: Final = {"ok": "bold green", "degraded": "bold yellow", "failing": "bold red"}
_TROUBLE_STYLES: Final = {None: "", "warning": "", "alarm": "yellow"}
_HEADS: Final = (
    "Tool",
    "Stage",
    "Control",
    "E10",
    "Process",
    "Lot",
    ">Alarms",
    ">In",
    ">Out",
    ">T3",
    ">Ack ms",
)


def status(
    station_file: StationFile,
    as_json: Annotated[bool, typer.Option("--json", help="All that the daemon says, as JSON.")] = False,
) -> None:
    """Show how the running daemon stands. Exits 1 if none runs, or if its store cannot write."""
    with clear_errors():
        store = load_station(station_file, "store").store.path
        try:
            now = ask_daemon(store)
        except OSError as error:
            fix = "Run this as the daemon's user." if isinstance(error, PermissionError) else "Does it hang?"
            raise StoreError(
                f"the daemon on {store} does not answer ({error.strerror or error}). {fix}"
            ) from None
        if now is None:
            raise StoreError(f"no daemon runs on {store}. `eap run` starts one.")
        if as_json:
            typer.echo(to_json(now))
        else:
            _show(now)
        if now["status"] == "failing":
            raise typer.Exit(FAILED)


def _show(now: dict[str, Any]) -> None:
    out, broker, backlog, store = terminal(), now["broker"], now["backlog"], now["store"]
    out.print(plain(f"{now['station']}: {now['status']}", _HEALTH_STYLES[now["status"]]))
    lines = [
        *(f"  ! {each}" for each in now["problems"]),
        f"Daemon   eap {now['version']}, since {now['started']}",
        f"Broker   {broker['address']}, {'connected' if broker['connected'] else 'away'}",
        *(f"         {each}" for each in broker.get("warnings", ())),
        f"Backlog  {backlog['events']} events, {backlog['undelivered']} refused; age {duration(backlog['age_s'])}",
        f"Store    {size(store['bytes'])}, {store['commit']['mean_ms'] or 0} ms a commit",
        f"Disk     {size(now['disk']['free'])} free of {size(now['disk']['total'])}",
    ]
    if waiting := now["reload"]["waiting"]:
        lines.append(f"Reload   waits for a lot to end: {', '.join(waiting)}")
    for line in lines:
        out.print(plain(line))
    out.print(table("", _HEADS, map(_row, now["tools"])))
    if now["cells"]:
        cells = (
            (
                each["id"],
                each["flow"],
                "held" if each["holds"] else "busy" if each["busy"] else "idle",
                each["lot"],
            )
            for each in now["cells"]
        )
        out.print(table("", ("Cell", "Flow", "State", "Lot"), cells))
    for tool in now["tools"]:
        alarms = (f"alarm {each['alid']}, {each['text']}" for each in tool["alarms"])
        declared = tool.get("e10_declared") and "declared {state}: {text}".format(**tool["e10_declared"])
        for note in filter(None, (declared, tool["problem"], *alarms, *tool["warnings"])):
            out.print(plain(f"{tool['id']}: {note}"))


def _row(tool: dict[str, Any]) -> list[object]:
    return [
        plain(tool["id"], _TROUBLE_STYLES.get(tool["trouble"], "red")),
        tool["stage"] if tool["link"] == "up" else f"down: {tool['stage']}",
        *(tool[key] for key in ("control", "e10", "process_state", "lot")),
        len(tool["alarms"]),
        *tool["messages"].values(),
        tool["timeouts"],
        tool["acknowledge"]["mean_ms"],
    ]
