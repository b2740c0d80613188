"""Faults of the daemon's process, its store, its clock, the broker and the links. Each ends by itself."""

import asyncio
import contextlib
import signal
import sqlite3
import time
from datetime import datetime
from functools import partial

from chaos.fab import KEEPALIVE
from chaos.mes import PREFIX
from eap.secs.items import U4, B
from tests.support.lines import TelnetServer
from tests.support.strict_proxy import NO_RETAIN, NO_WILDCARDS, WAYS, StrictProxy

_DAY = 86_400


async def kill(fab, chance):
    """One in five falls into the start, where the store is recovered and the spools are read."""
    early, seconds, events = chance.random() < 0.2, chance.random(), chance.randrange(1, 200)
    if early:
        await asyncio.sleep(0.6 * seconds)
    else:
        goal = len(fab.ledger.delays) + events
        await fab.ledger.expect(
            "events are acknowledged after a start", lambda: len(fab.ledger.delays) >= goal
        )
        await asyncio.sleep(0.05 * seconds)
    await fab.daemon.crash()


async def broker_killed(fab, chance):
    # Mosquitto forgets what it has acknowledged, and our subscription. That loss would not be the daemon's,
    # so the daemon is kept from it while it passes on what it has, and until we have subscribed again.
    cable = fab.broker_cable
    cable.plugged = False
    cable.go_dead()
    await asyncio.gather(fab.mes.hear_own_echo(), asyncio.sleep(0.1))
    fab.broker.kill()
    cable.cut()
    await _tools_go_on(fab, chance.uniform(0.2, 1))
    await asyncio.to_thread(fab.broker.start)
    await fab.mes.hear_own_echo()
    cable.plugged = True


async def broker_frozen(fab, chance):
    """Until the daemon has given its connection up."""
    before = fab.broker_cable.connections
    fab.broker.process.send_signal(signal.SIGSTOP)
    try:
        await _tools_go_on(fab, KEEPALIVE)
        await fab.ledger.expect("a new connection", lambda: fab.broker_cable.connections > before)
    finally:
        fab.broker.process.send_signal(signal.SIGCONT)


async def broker_refuses(fab, chance):
    fab.broker.deny("FAST/bin", *chance.sample(["+/lot", "+/event", "+/alarm", "+/response/+", "TC/#"], 2))
    await fab.ledger.expect("the status tells", lambda: _status(fab).get("undelivered"))
    await _tools_go_on(fab, chance.uniform(0.2, 1))
    fab.broker.deny()
    await fab.ledger.expect("what was refused is delivered", lambda: _status(fab) == {"online": True})


async def broker_hangs_up(fab, chance):
    async with fab.broker_cable.through(StrictProxy) as proxy:
        proxy.way = chance.choice(WAYS)
        more = chance.sample(["INS/description", "FAST/state", "DRIVEN/response/+"], 2)
        proxy.denied = [f"{PREFIX}/{each}" for each in ("FAST/bin", *more)]
        await fab.ledger.expect("the status tells", lambda: _status(fab).get("undelivered"))
        await _events_go_on(fab)
        proxy.denied = []
        await fab.ledger.expect("what was refused is delivered", lambda: _status(fab) == {"online": True})


async def broker_lacks(fab, chance):
    async with fab.broker_cable.through(StrictProxy) as proxy:
        proxy.way, proxy.lacks = chance.choice(WAYS[:2]), {NO_RETAIN, NO_WILDCARDS}
        proxy.announces = bytes.fromhex("2500 2800 130001")  # those two, and a keep-alive of 1 s
        await fab.ledger.expect("the status warns", lambda: _status(fab).get("warnings"))
        await _events_go_on(fab)
        answered = len(fab.mes.answers)
        await fab.ledger.expect("requests are answered", lambda: len(fab.mes.answers) > answered)


async def broker_slow(fab, chance):
    async with fab.broker_cable.through(StrictProxy) as proxy:
        proxy.bytes_per_second = 50_000
        await fab.ledger.expect("a connection", lambda: proxy.connections)
        await _tools_go_on(fab, 3 * KEEPALIVE)
        if proxy.connections > 1:
            fab.ledger.find("all recovers", "a slow uplink was taken for a dead one")


async def line_telnet(fab, chance):
    async with fab.cables["BOND"].through(partial(TelnetServer, after=chance.choice([0, 1]))) as telnet:
        await fab.ledger.expect("Telnet is answered", lambda: telnet.answers)
        for _ in range(10):
            await fab.ledger.expect("the bonder is served through it", _more_from(fab, "BOND"))


async def spool_slow(fab, chance):
    """Two messages to a request, late, and often "busy"."""
    tool = fab.tools["FAST"]
    on_request, transmit, usual = tool.handlers[6, 23], tool.spool.transmit, tool["MaxSpoolTransmit"]

    async def late(most):
        await asyncio.sleep(chance.choice([0, 0, 2.5]))
        await transmit(most)

    tool.handlers[6, 23] = lambda item: (
        B(1) if tool.spool.messages and chance.random() < 0.3 else on_request(item)
    )
    tool.spool.transmit, tool["MaxSpoolTransmit"] = late, U4(2)
    fab.cables["FAST"].plugged = False
    fab.cables["FAST"].cut()
    await fab.ledger.expect("the tool spools", lambda: len(tool.spool.messages) > 10)
    fab.cables["FAST"].plugged = True
    await fab.ledger.expect("the spool is read to its end", lambda: not tool.spool.active)
    tool.handlers[6, 23], tool.spool.transmit, tool["MaxSpoolTransmit"] = on_request, transmit, usual


async def spool_unseen(fab, chance):
    """A tool begins to spool behind a line that looks well, and then greets us in one of its ways."""
    tool = fab.tools["SERIAL"]
    for function in chance.sample([1, 13, 65], 3):
        await fab.ledger.expect("the tool reports", _more_from(fab, "SERIAL"))
        tool.spool.active = True
        await fab.ledger.expect("the tool spools", lambda: len(tool.spool.messages) > 2)
        await tool.ask(1, function, None if function == 1 else tool.identity)
        await fab.ledger.expect("the spool is read to its end", lambda: not tool.spool.active)


async def links_cut(fab, chance):
    for _ in range(10):
        await asyncio.sleep(chance.uniform(0, 0.2))
        for cable in chance.sample([*fab.cables.values(), fab.broker_cable], 3):
            cable.cut()


async def links_half_open(fab, chance):
    cables = [*fab.cables.values(), fab.broker_cable]
    # A terminal server that waits for nothing has no way to notice, so its dead end is dropped with the rest.
    before = {cable: cable.connections for cable in cables if cable is not fab.cables["BOND"]}
    for cable in chance.sample(cables, len(cables)):
        await asyncio.sleep(chance.uniform(0, 0.05))
        cable.go_dead()
    await fab.ledger.expect(
        "each dead link is replaced",
        lambda: all(cable.connections > count for cable, count in before.items()),
    )
    await fab.ledger.expect("a tool is back while its old link is still open", _more_from(fab, "FAST"))
    for cable in cables:
        cable.drop_dead()


async def links_trickle(fab, chance):
    cables = [*fab.cables.values(), fab.broker_cable]
    for cable in cables:
        cable.trickles = True
    await _tools_go_on(fab, chance.uniform(0.5, 1.5))
    for cable in cables:
        cable.trickles = False


async def disk_full(fab, chance, *, crash=False):
    fab.daemon.fill_disk(True)
    await _links_close(fab, crash)
    fab.daemon.fill_disk(False)


async def disk_full_of_old_rows(fab, chance):
    """Only retention can end this one."""
    old = "SELECT 1 FROM state_history WHERE tool = 'OLD' LIMIT 1"

    def add_old_rows():
        with contextlib.closing(sqlite3.connect(fab.store, timeout=30)) as db, db:
            db.executemany(
                "INSERT INTO state_history (since, tool, until, e10, failure, ongoing, process)"
                " VALUES (?, 'OLD', ?, '', 0, 0, ?)",
                ((each, each + 1, "x" * 20_000) for each in range(1000)),
            )

    await asyncio.to_thread(add_old_rows)
    fab.daemon.limit_store(True)
    await fab.ledger.expect("retention makes room", lambda: not fab.query(old))
    await _tools_go_on(fab, chance.uniform(0.2, 0.5))
    fab.daemon.limit_store(False)


async def store_locked(fab, chance, *, crash=False):
    with contextlib.closing(sqlite3.connect(fab.store, timeout=30, check_same_thread=False)) as db:
        await asyncio.to_thread(db.execute, "BEGIN IMMEDIATE")
        await _links_close(fab, crash)


async def clock_steps(fab, chance):
    for sign in (-1, 1, -1, 1, 0):
        seconds = sign * chance.randrange(_DAY, 400 * _DAY)
        fab.daemon.shift_clock(seconds)

        def stamped(seconds=seconds):
            return (
                abs(datetime.fromisoformat(fab.mes.last_event["time"]).timestamp() - time.time() - seconds)
                < 600
            )

        await fab.ledger.expect("events bear the stepped time", stamped)
        await _tools_go_on(fab, chance.uniform(0.1, 0.3))


async def _links_close(fab, crash):
    tools = [fab.tools[id] for id in fab.cables]
    await fab.ledger.expect(
        "links close and tools spool while the store cannot write",
        lambda: fab.tools["FAST"].spool.active and not any(tool.communicating.is_set() for tool in tools),
    )
    if crash:
        await fab.daemon.crash()


async def _tools_go_on(fab, seconds):
    await asyncio.sleep(seconds)
    await fab.ledger.expect("the tools are served meanwhile", _more_from(fab, "FAST"))


async def _events_go_on(fab):
    heard = len(fab.mes.sequences)
    await fab.ledger.expect("the other topics flow", lambda: len(fab.mes.sequences) > heard + 200)


def _status(fab):
    return fab.mes.last(f"{PREFIX}/status")


def _more_from(fab, id):
    before = len(fab.ledger.acknowledged[id])
    return lambda: len(fab.ledger.acknowledged[id]) > before + 3
