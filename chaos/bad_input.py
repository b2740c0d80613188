"""Oversized and deeply nested input by MQTT, by HTTP and in files."""

import asyncio
import contextlib
import json
import os
import signal

from chaos.bad_tools import MIB, exchange, selected
from chaos.cable import HOST
from chaos.ledger import PATIENCE

_REFUSED = "bad input is refused"
_ENTITIES = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(10))
_XML_BOMB = f'<!DOCTYPE MapData [<!ENTITY e0 "boom">{_ENTITIES}]><MapData>&e10;</MapData>'
_YAML_BOMB = "a0: &a0 [x]\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n},' * 10}]\n" for n in range(10))


async def mqtt_oversized(fab, chance, size):
    length = int(15 * MIB * size)
    requests = [
        ("status", f'"variables": "{"x" * 17 * MIB}"'),
        ("status", f'"variables": {"[" * length}'),
        ("status", f'"variables": {"[" * (length // 2)}{"]" * (length // 2)}'),
        ("status", f'"variables": [{"{}," * (length // 3)}0]'),
        ("status", f'"variables": [{"9" * length}]'),
        ("sml", f'"text": "S1F1 W {"<L " * (length // 3)}"'),
        ("map", f'"substrate": "W", "xml": {json.dumps(_XML_BOMB)}'),
        ("map", f'"substrate": "W", "xml": "{"<a>" * (length // 7)}{"</a>" * (length // 7)}"'),
    ]
    for op, arguments in requests:
        id = fab.mes.new_id()
        payload, connections = f'{{"id": "{id}", {arguments}}}', None
        while id not in fab.mes.answers:
            connections = fab.broker_cable.connections
            fab.mes.send("BAD", op, payload)
            await fab.ledger.expect(
                f"an answer to {payload[:50]}",
                lambda id=id, before=connections: (
                    id in fab.mes.answers or fab.broker_cable.connections > before
                ),
            )
        if fab.mes.answers[id]["status"] != "refused":
            fab.ledger.find(_REFUSED, f"{payload[:50]} got {str(fab.mes.answers[id])[:200]}")


async def mqtt_flood(fab, chance, size):
    """Each is within the limit, and together they are past the cap on memory."""
    for _ in range(int(104 * size)):
        sent = fab.mes.send("BAD", "status", f'{{"id": "{fab.mes.new_id()}", "x": "{"x" * 15 * MIB}"}}')
        await fab.ledger.expect("the broker takes a request", sent.is_published)
    await asyncio.wait_for(fab.mes.ask("FAST", "ping"), PATIENCE)


async def http_oversized(fab, chance, size):
    length, head = int(64 * MIB * size), f"HTTP/1.1\r\nHost: {HOST}\r\nConnection: close\r\n"
    requests = [
        f"GET /{'a' * length} {head}\r\n",
        f"GET / {head}X: {'a' * length}\r\n\r\n",
        f"GET / {head}" + "X: a\r\n" * (length // 6) + "\r\n",
        f"POST /api/tools {head}Content-Length: {length}\r\n\r\n{'[' * length}",
        f"POST /api/tools {head}Transfer-Encoding: chunked\r\n\r\nffffffffffff\r\n{'a' * length}",
        f"GET /static/{'../' * 2000}station.yaml {head}\r\n",
        f"GET /api/map?sequence={'9' * 5000} {head}\r\n",
        f"GET /api/report?from={'[' * 5000} {head}\r\n",
        chance.randbytes(4096).decode("latin-1") + "\r\n\r\n",
    ]
    for request in requests:
        status = await _http(fab, request)
        if status and not status.startswith("4"):
            fab.ledger.find(_REFUSED, f"HTTP {status} for {request[:40]!r}")
    if (status := await _http(fab, f"GET /healthz {head}\r\n")) != "200":
        fab.ledger.find("stays up", f"/healthz gives {status or 'no answer'}")


async def _http(fab, request):
    """The status, or nothing if the daemon hung up."""
    reader, writer = await asyncio.open_connection(HOST, fab.http_port)
    try:
        writer.write(request.encode("latin-1"))
        return (await asyncio.wait_for(reader.readline(), PATIENCE))[9:12].decode()
    except ConnectionError:
        return ""
    finally:
        writer.transport.abort()


async def map_oversized(fab, chance, size):
    length = int(15 * MIB * size)
    files = {
        "deep.json": "[" * length,
        "wide.json": f'{{"rows": [{"[]," * (length // 3)}0]}}',
        "bomb.xml": _XML_BOMB,
        "nest.xml": "<a>" * (length // 7) + "</a>" * (length // 7),
        "long.txt": "1\n" * max(length // 2, 4_000_001),
        "huge.map": None,
    }
    for name, text in files.items():
        with _file(fab.folder / "maps" / name, text):
            # S12F3 for a wafer of that name.
            rest = bytes.fromhex("210100 210101 a9020000 a9020000 210102 210100 410131 410120")
            async with selected(fab) as wire:
                await exchange(fab, wire, [b"\x01\x09\x41\x04" + name[:4].encode() + rest], 12, 3)
        if not fab.query(
            "SELECT 1 FROM events WHERE tool = 'BAD' AND kind = 'map' AND instr(payload, ?)",
            f'"substrate":"{name[:4]}","message":"S12F3","error"',
        ):
            fab.ledger.find(_REFUSED, f"no event refuses the map file {name}")


async def yaml_oversized(fab, chance, size):
    length = int(15 * MIB * size)
    files = {
        "deep": "id: " + "[" * length,
        "wide": f"id: [{'0,' * (length // 2)}]",
        "bomb": _YAML_BOMB,
        "huge": None,
    }
    for name, text in files.items():
        name = f"{name}-{fab.mes.new_id()}.yaml"
        with _file(fab.folder / "tools" / name, text), fab.daemon.log.open("rb") as log:
            log.seek(0, os.SEEK_END)
            fab.daemon.signal(signal.SIGHUP)
            await fab.ledger.expect(
                f"the reload names {name}", lambda log=log, name=name: name.encode() in log.read()
            )
    fab.daemon.signal(signal.SIGHUP)


@contextlib.contextmanager
def _file(path, text):
    """Without a text it is 8 GiB of nothing, which takes no room."""
    path.write_text(text or "")
    if text is None:
        os.truncate(path, 8 * 1024 * MIB)
    try:
        yield
    finally:
        path.unlink()
