"""The demo's second bonder, which a person runs from the console. It begins by being started without a lot."""

import asyncio
import contextlib
import secrets
from pathlib import Path
from typing import Any, Final

import msgspec
from argon2 import PasswordHasher

from eap.cli.demo_tools import switch_on
from eap.config.users import Role, User, changing_users
from eap.mes.client import Connection
from eap.mes.outcomes import Publication
from eap.sim.bonder import RECIPE, Bonder
from eap.station.daemon import Station
from eap.tasks import first_of, wait_for_event

ID: Final = "DB-02"
_SECTIONS: Final = """\
description: A die bonder for you to run
commands: {PP-SELECT: {parameters: {PPID: A}}, START: {parameters: {LOTID: {format: A, optional: true}}}, STOP: {}}
lots: {recipe: select, start: [{op: command, name: START, parameters: {LOTID: "{lot}"}}]}
interlock: {mode: enforce, stop: STOP, release: START}
recipes: {body: {reader: text}}
allow: [map, material, bypass, command, recipe_approve, recipe_limits, e10_set, e10_clear]
"""
_SET_UP: Final[dict[str, dict[str, Any]]] = {
    "material": {"material": "GLUE-7", "kind": "epoxy", "mounted": True},
    "recipe_upload": {"name": RECIPE},
    "recipe_approve": {"name": RECIPE, "version": 1},
    "recipe_limits": {
        "name": RECIPE,
        "parameters": {"Force": {"percent": 10}, "Time": {"min": 30, "max": 40}},
    },
}


class InterlockScene:
    def __init__(self) -> None:
        self._bonder = Bonder(seed=2)
        self._asked_for: asyncio.Queue[str] = asyncio.Queue()
        self._answered = asyncio.Event()
        self._passwords: dict[Role, str] = {role: secrets.token_hex(4) for role in ("operator", "engineer")}

    async def set_up(self, folder: Path, stack: contextlib.AsyncExitStack) -> None:
        await switch_on(ID, self._bonder, "sim-bonder", folder, stack)
        with (folder / "tools" / f"{ID}.yaml").open("a") as file:
            file.write(_SECTIONS)
        with changing_users(folder / "users.yaml", folder) as users:
            users.update(
                {
                    role: User(role=role, password=PasswordHasher().hash(each))
                    for role, each in self._passwords.items()
                }
            )

    def advice(self, url: str | None) -> str:
        logins = "".join(f"Log in:  {role}, password {each}\n" for role, each in self._passwords.items())
        return f"{logins}Try:     {url}#/operate?id={ID}  Scan any lot. It needs an epoxy like EPX-1."

    def receive(self, topic: str, payload: dict[str, Any]) -> None:
        if payload.get("type") == "eap.lot.waiting":
            self._asked_for.put_nowait(payload["data"]["lot"])
        elif f"/{ID}/response/" in topic and payload["id"] in _SET_UP:
            self._answered.set()

    async def work(self, station: Station, mes: Connection) -> None:
        await first_of(self._bonder.await_host(0.05), self._play_the_mes(station, mes))

    async def _play_the_mes(self, station: Station, mes: Connection) -> None:
        async def ask(op: str, request: dict[str, Any]) -> None:
            await mes.publish([Publication(f"eap/demo/{ID}/request/{op}", msgspec.json.encode(request))])

        while station.hosts[ID].record.status.stage != "ready":
            await asyncio.sleep(0.1)
        for op, arguments in _SET_UP.items():
            self._answered.clear()
            while not self._answered.is_set():  # the daemon may not be listening yet
                await ask(op, {"id": op, **arguments})
                await wait_for_event(self._answered, 0.5)
        self._bonder.operator_starts()
        while lot := await self._asked_for.get():
            await ask(
                "lot",
                {"id": secrets.token_hex(8), "lot": lot, "recipe": RECIPE, "materials": {"epoxy": "EPX-*"}},
            )
