"""`eap sim gem300` as an MES developer runs it."""

import asyncio
import contextlib
import json
import re

import pytest

from eap.sim.gem300.faults import FAULTS
from eap.sim.gem300.injection import usage
from eap.sim.gem300.operator import glass_in
from tests.support import docs
from tests.support.commands import invoke, run
from tests.support.floor import EAP
from tests.support.glass import PROFILE

PAGE = docs.page("rehearsal.md")


@contextlib.asynccontextmanager
async def rehearsal(floor, links, *options):
    """The simulator and the daemon, both as real processes. Gives what reads the simulator's next line."""
    command = [*EAP, "sim", "gem300", "--port", "0", "--pace", "0.02", "--duration", "60", *options]
    command += ["--efem-port", "0"] * (links == 2)
    process = await asyncio.create_subprocess_exec(*command, stdout=asyncio.subprocess.PIPE)

    async def printed():
        return (await asyncio.wait_for(process.stdout.readline(), 20)).decode()

    try:
        for id in ["PR", "EF"][:links]:
            floor.write_tool(PROFILE, id, port=int(re.search(r"127.0.0.1:(\d+)", await printed())[1]))
        cell = {"flow": "carrier", "tool": "PR", "event_timeout": 0.5} | (
            {"efem": "EF"} if links == 2 else {}
        )
        floor.write_station(f"cells: {json.dumps({'GL': cell})}")
        floor.launch()
        yield printed
    finally:
        with contextlib.suppress(ProcessLookupError):
            process.kill()
        await process.wait()


async def give_job(floor, carrier):
    await floor.mes.wait("carrier.waiting", carrier=carrier)
    jobs = [{"id": f"{carrier}-PJ", "recipe": "COAT-TOP", "slots": [1, 2, 3]}]
    await floor.do("job", "GL", carrier=carrier, lot=carrier, substrates=glass_in(carrier), jobs=jobs)


async def test_without_a_fault_one_link_runs_a_lot(floor):
    async with rehearsal(floor, 1):
        await give_job(floor, "C0001")
        [lot] = await floor.mes.wait("lot.completed", tool="GL")
    assert (lot["units"], floor.mes.events("substrate.id_read")) == (3, [])


async def test_faults_hit_the_carrier_that_is_named_and_say_so(floor):
    faults = ["--fault", "alarm@C0002", "--fault", "skip-glass@C0002", "--fault-time", "0.1", "--glass-ids"]
    async with rehearsal(floor, 2, *faults) as printed:
        await give_job(floor, "C0001")
        assert (await floor.mes.wait("lot.completed", tool="GL"))[0]["units"] == 3
        assert (floor.mes.events("alarm.set"), len(floor.mes.events("substrate.id_read", tool="EF"))) == (
            [],
            3,
        )
        await give_job(floor, "C0002")
        await floor.mes.wait("alarm.cleared", tool="PR")
        await floor.mes.wait("job.process_completed", 2, tool="PR")
        assert len(floor.mes.events("substrate.completed", tool="PR")) == 5
        assert (await printed()).startswith("Fault skip-glass strikes C0002. ")
        assert (await printed()).startswith("Fault alarm=tool strikes C0002 (0.1 s). ")
        assert await printed() == "Fault alarm=tool is over.\n"


async def test_an_unreadable_carrier_is_sent_back_and_the_next_runs(floor):
    async with rehearsal(floor, 2, "--fault", "unreadable"):
        assert (await floor.mes.wait("carrier.rejected"))[0]["reason"] == "unreadable"
        await give_job(floor, "C0002")
        assert (await floor.mes.wait("lot.completed", tool="GL"))[0]["units"] == 3


async def test_every_fault_is_listed_and_documented():
    listed = await run("sim", "gem300", "--list-faults")
    assert listed.returncode == 0
    assert [line.split()[0] for line in listed.stdout.partition("\n\n")[0].splitlines()] == list(
        map(usage, FAULTS)
    )
    assert [name for name in FAULTS if f"`{usage(name)}`" not in PAGE] == []


@pytest.mark.parametrize(
    ("arguments", "advice"),
    [
        ("gem300 --fault rebot", "Did you mean `reboot`?"),
        ("gem300 --fault lose", "EVENT is one of"),
        ("gem300 --fault lose=GlasComplete", "Did you mean `GlassComplete`?"),
        ("gem300 --fault reboot=x", "tool, efem"),
        ("gem300 --fault stall=3", "takes no value"),
        ("gem300 --fault stall@", "needs a carrier id"),
        ("gem300 --fault stall@C2", "C0001, C0002"),
        ("gem300 --efem-port 5000", "Give --efem-port another"),
        ("gem300 --efem-port 0 --pty tty", "--pty is one line"),
        ("sorter --fault stall", "are for `eap sim gem300`"),
        ("bonder --efem-port 0", "are for `eap sim gem300`"),
    ],
)
def test_a_mistake_is_answered_with_advice(arguments, advice):
    result = invoke("sim", *arguments.split(), "--duration", 0)
    assert result.exit_code == 2
    assert advice in " ".join(result.stderr.replace("│", " ").split())
