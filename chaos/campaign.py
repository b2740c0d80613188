"""Draws the order of the faults from the seed, runs them, and sees that all recovers after each."""

import asyncio
import contextlib
import random
import statistics
import time
from dataclasses import dataclass
from functools import partial

from chaos import bad_input, bad_tools, faults
from chaos.audit import audit
from chaos.fab import Fab
from chaos.ledger import Ledger, Stuck
from chaos.production import Production

FAULTS = {
    "broker-killed": faults.broker_killed,
    "broker-frozen": faults.broker_frozen,
    "broker-refuses": faults.broker_refuses,
    "broker-hangs-up": faults.broker_hangs_up,
    "broker-lacks": faults.broker_lacks,
    "broker-slow": faults.broker_slow,
    "line-telnet": faults.line_telnet,
    "spool-slow": faults.spool_slow,
    "spool-unseen": faults.spool_unseen,
    "links-cut": faults.links_cut,
    "links-half-open": faults.links_half_open,
    "links-trickle": faults.links_trickle,
    "disk-full": faults.disk_full,
    "disk-full-and-kill": partial(faults.disk_full, crash=True),
    "disk-full-of-old-rows": faults.disk_full_of_old_rows,
    "store-locked": faults.store_locked,
    "store-locked-and-kill": partial(faults.store_locked, crash=True),
    "clock-steps": faults.clock_steps,
}
BAD_INPUT = {
    "flood": bad_tools.flood,
    "garbage": bad_tools.garbage,
    "hsms": bad_tools.hsms_oversized,
    "secs1": bad_tools.secs1_oversized,
    "mqtt": bad_input.mqtt_oversized,
    "mqtt-flood": bad_input.mqtt_flood,
    "http": bad_input.http_oversized,
    "map-files": bad_input.map_oversized,
    "yaml-files": bad_input.yaml_oversized,
}
LATENCY = "the others keep their latency"
_CALM_EVENTS = 300
_SLOWEST_MEDIAN = 0.05
_SLOWEST_RATIO = 10


@dataclass(frozen=True)
class Plan:
    seed: int = 1
    kills: int = 300
    faults: tuple[str, ...] = (*FAULTS, *BAD_INPUT)
    size: float = 1
    """Of floods and oversized input. Latency is judged only at full size."""
    broken: bool = False

    def steps(self):
        """Kills come in a few runs, so that a fault's recovery is not waited for after each."""
        chance = random.Random(self.seed)
        order = chance.sample(self.faults, len(self.faults))
        runs = [0] * (len(order) + 1)
        places = chance.sample(range(len(runs)), min(len(runs), 1 + self.kills // 10))
        for _ in range(self.kills):
            runs[chance.choice(places)] += 1
        return [
            step for run, fault in zip(runs, [*order, None], strict=True) for step in (run, fault) if step
        ]


class Campaign:
    def __init__(self, plan, folder, say=print):
        self.plan, self.ledger, self._say = plan, Ledger(), say
        self.fab = Fab(folder, self.ledger, plan.seed)

    async def run(self):
        fab, due = self.fab, 0
        async with contextlib.AsyncExitStack() as stack:
            await fab.build(stack, broken=self.plan.broken)
            production = Production(fab)
            try:
                await fab.daemon.start()
                await fab.tools["BOND"].put_online()
                await self._all_ready()
                production.start()
                for number, step in enumerate(self.plan.steps()):
                    await self._take(step, random.Random(f"{self.plan.seed} {number}"))
                await production.finish()
                due = await self._delivered()
                await fab.daemon.stop()
            except (Stuck, TimeoutError, ConnectionError) as error:
                self.ledger.find("all recovers", repr(error))
                fab.daemon.look()
            for task in fab.tasks:
                if task.done() and not task.cancelled():
                    task.result()  # a fault of the campaign's own
        audit(fab, production, due)
        return self.ledger

    async def _take(self, step, chance):
        began, remark = time.monotonic(), ""
        if isinstance(step, int):
            for _ in range(step):
                await faults.kill(self.fab, chance)
        elif step in FAULTS:
            await FAULTS[step](self.fab, chance)
        elif step not in ("flood", "garbage"):
            await BAD_INPUT[step](self.fab, chance, self.plan.size)
        else:
            remark = await self._beside_the_others(step, chance)
        await self._stop_at_a_loss()
        await self._recovered()
        name = f"{step} kills" if isinstance(step, int) else step
        self._say(f"{name:22} {time.monotonic() - began:5.1f} s  {remark}".rstrip())

    async def _beside_the_others(self, name, chance):
        delays, first = self.ledger.delays, len(self.ledger.delays)
        await self.ledger.expect("a calm spell", lambda: len(delays) > first + _CALM_EVENTS * self.plan.size)
        middle = len(delays)
        await BAD_INPUT[name](self.fab, chance, self.plan.size)
        await self.ledger.expect("the others go on", lambda: len(delays) > middle)
        calm, during = ([seconds for _, seconds in each] for each in (delays[first:middle], delays[middle:]))
        before, now = statistics.median(calm), statistics.median(during)
        text = (
            f"the others' median {before * 1e3:.1f} -> {now * 1e3:.1f} ms, worst {max(during) * 1e3:.0f} ms"
        )
        if self.plan.size >= 1 and now > max(_SLOWEST_RATIO * before, _SLOWEST_MEDIAN):
            self.ledger.find(LATENCY, f"{name}: {text}")
        return text

    async def _stop_at_a_loss(self):
        """A quick look. A lot whose events are lost may never end, and the audit has the details."""
        acknowledged = {(id, each.system) for id, sent in self.ledger.acknowledged.items() for each in sent}
        sql = "SELECT tool, system FROM messages WHERE direction = 'in'"
        if acknowledged.difference(await asyncio.to_thread(self.fab.query, sql)):
            raise Stuck("ended early: an acknowledged message is not in the store")

    async def _all_ready(self):
        def waiting():
            states = {id: self.fab.mes.state(id) for id in self.fab.tools}
            return {
                id: (each.get("stage"), each.get("problem"))
                for id, each in states.items()
                if each.get("stage") != "ready"
            }

        await self.ledger.expect("all tools are ready", lambda: not waiting(), waiting)

    async def _recovered(self):
        """Without a restart, which would hide a daemon that is stuck."""
        acknowledged, mes = self.ledger.acknowledged, self.fab.mes
        before, heard = {id: len(acknowledged[id]) for id in self.fab.tools}, len(mes.sequences)

        def idle():
            tools = self.fab.tools.items()
            return [id for id, tool in tools if len(acknowledged[id]) == before[id] or tool.spool.active]

        await self.ledger.expect("every tool is at work again", lambda: not idle(), idle)
        await self.ledger.expect("events reach the MES again", lambda: len(mes.sequences) > heard)
        await self._all_ready()

    async def _delivered(self):
        """The last event so far, once the subscriber has it and all before it."""
        [(last,)] = self.fab.query("SELECT max(sequence) FROM events")
        missing = set(range(1, last + 1))

        def all_there():
            missing.difference_update([each for each in missing if each in self.fab.mes.sequences])
            return not missing

        with contextlib.suppress(Stuck):  # the audit names them
            await self.ledger.expect("all events are delivered", all_there)
        return last
