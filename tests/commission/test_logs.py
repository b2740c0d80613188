import asyncio
import contextlib
import json
import re

from eap.secs.items import A
from eap.secs.message import Message
from tests.support.commands import invoke, run
from tests.support.floor import EAP, SORTER, Floor
from tests.support.waiting import until

ODD_BODIES = ["420001 41", "0100 0000", "9104 7fc00001", "ff00", "4102 2a2f"]


@contextlib.asynccontextmanager
async def started(*arguments):
    process = await asyncio.create_subprocess_exec(*EAP, *map(str, arguments), stdout=asyncio.subprocess.PIPE)
    try:
        yield process
    finally:
        with contextlib.suppress(ProcessLookupError):
            process.kill()
        await process.wait()


async def port_of(process):
    return int(re.search(rb"127.0.0.1:(\d+)", await process.stdout.readline())[1])


async def test_the_log_has_names_and_reads_back_to_the_same_bytes(floor):
    tool = await floor.add(yaml="profile: sim-sorter\nvariables: {'温 */ x': 5}", id='T */ "1')
    await floor.start()
    await tool.run_lot('L"1\\', touchdowns=1)
    await floor.do("status", tool='T *%2F "1', variables=["温 */ x"])
    for body in ODD_BODIES:
        tool.session.channel.send(Message(64, 1, False, bytes.fromhex(body)))
    await floor.mes.wait("trace.sampled")
    await floor.stop()
    text = invoke("log", floor.file).stdout
    assert text.isascii()
    for line in (
        "<U4 [1] 1001> /* LotStart */",
        "/* HardBins */",
        "/* contact */",
        "<U4 [1] 0> /* \\u6e29 * / x */",
    ):
        assert line in text
    stored = floor.query("SELECT stream, function, wait, lower(hex(body)) FROM messages ORDER BY id")
    back = await run("sml", "-", "--json", input=text)
    assert [tuple(json.loads(line).values()) for line in back.stdout.splitlines()] == stored
    assert back.returncode == 0


async def test_the_log_is_filtered_by_tool_time_and_message_and_followed(floor):
    first, _ = await floor.add(), await floor.add(id="T2")
    await floor.start()

    def headers(*options):
        return re.findall(r"'(S\d+F\d+)'.* Tool=\"(\w+)\"", invoke("log", floor.file, *options).stdout)

    assert headers("--tool", "T2", "--message", "s2f31,S2F32") == [("S2F31", "T2"), ("S2F32", "T2")]
    assert {name[:3] for name, _ in headers("--message", "S5", "--since", "1h")} == {"S5F"}
    assert headers("--until", "1h") == headers("--since", "2999-01-01T00:00Z") == []
    assert invoke("log", floor.file, "--since", "noon").exit_code == 2
    async with started("log", floor.file, "--follow", "--since", "1h", "--message", "S2F31,S6F11") as process:
        await process.stdout.readuntil(b"S2F31")
        await first.report("LotStart", LotID=A("NEW"))
        await process.stdout.readuntil(b'"NEW"> /* LotID */')


async def test_yesterdays_log_plays_under_another_tool_file(floor, tmp_path):
    tool = await floor.add(yaml="profile: sim-sorter")
    neighbour = await floor.add(id="T2")
    await floor.start()
    await neighbour.report("LotStart", LotID=A("OTHER"))
    await floor.mes.wait("trace.sampled")
    counts = await tool.run_lot("L1", touchdowns=3)
    await floor.stop()
    # Without the set-up, as a log of one day is.
    (log := tmp_path / "day.sml").write_text(invoke("log", floor.file, "--message", "S5F1,S6F1,S6F11").stdout)
    assert "say which tool" in (await run("replay", log)).stderr
    (tmp_path / "trial").mkdir()
    async with (
        Floor(tmp_path / "trial", floor.broker) as trial,
        started("replay", log, "--tool", "T1", "--port", 0, "--fast") as process,
    ):
        other = "events: {UnitsBinned: {report: [HardBins, LotID]}}\ntraces: {contact: {variables: [ContactForce]}}"
        trial.write_tool(f"profile: sim-sorter\n{other}", port=await port_of(process))
        await trial.start(ready=False)
        [completed] = await trial.mes.wait("lot.completed")
        assert (completed["lot"], completed["bins"]) == (
            "L1",
            {str(bin): count for bin, count in counts.items()},
        )
        assert (await trial.mes.wait("bin.result"))[0]["values"].keys() == {"HardBins", "LotID"}
        assert (await trial.mes.wait("trace.sampled"))[0]["samples"][0]["values"] == {"ContactForce": 12.5}
        assert (await trial.mes.wait("alarm.cleared"))[0]["alid"] == 501
        assert await process.wait() == 0


OTHER_HOSTS_LOG = """
31/05/06 07:08:00 Sent
S2F33 W <L <U4 1> <L <L <U4 7> <L <U4 113> <U4 101>>>>>.
31/05/06 07:08:01 Received
S6F11 W <L <U4 1> <U4 1001> <L <L <U4 7> <L <U4 0> <A "L5">>>>>.
31/05/06 07:08:01 Sent
S2F41 W <L <A "START"> <L>>.
31/05/06 07:08:01 Received
S6F11 W <L <U4 1> <U4 4444> <L>>.
31/05/06 07:08:11 Received
S64F1 <A "vendor">.
"""


async def test_another_hosts_log_plays_at_its_pace(floor, tmp_path):
    (log := tmp_path / "other.log").write_text(OTHER_HOSTS_LOG)
    async with started("replay", log, "--port", 0, "--speed", 20) as process:
        floor.write_tool(SORTER, port=await port_of(process))
        await floor.start(ready=False)
        assert (await floor.mes.wait("lot.started"))[0]["lot"] == "L5"
        assert [each["message"] for each in await floor.mes.wait("message.unhandled")] == ["S64F1"]
        assert await process.stdout.read() == b"2 sent; 1 not asked for by the host\n"
    # From our last word of the set-up, which a busy machine cannot make look later than the first event.
    [(ready, last)] = floor.query(
        "SELECT max(time) FILTER (WHERE stream < 6 AND direction = 'out'),"
        " max(time) FILTER (WHERE stream = 64) FROM messages"
    )
    assert last - ready >= 1500


ANY_TOOL = """
encoding: gbk
setup: {online: operator}
variables:
  Now: {id: 1, role: time}
  Mode: {id: 2, role: control_state}
  批号: {id: 31, role: lot}
  Bin: {id: BIN, role: hard_bin}
  Force: {id: 5, unit: N}
  Door: {id: 6, names: {0: shut, 1: open}}
  Speed: {id: 7, constant: true, format: U2}
events:
  Begin: {id: 1, role: lot.started, report: [Now, 批号]}
  Sorted: {id: 2, role: bin.result, report: [Bin, Force, Door]}
  Finish: {id: 3, role: lot.completed}
alarms: {texts: {9: 真空}}
commands: {GO: {parameters: {LOT: A}}}
allow: [command]
"""


async def test_sim_plays_any_tool_file(floor):
    floor.write_tool(ANY_TOOL, port=1, device_id=3)
    async with started("sim", floor.folder / "tools" / "0.yaml", "--port", 0, "--pace", 0.02) as process:
        floor.write_tool(ANY_TOOL, port=await port_of(process))
        await floor.start()
        [completed] = await floor.mes.wait("lot.completed", lot="L010002")
        assert completed["units"] == 4
        values = (await floor.mes.wait("bin.result"))[0]["values"]
        assert values["Door"] in ("shut", "open")
        assert 1 <= values["Force"] <= 100
        assert (await floor.mes.wait("alarm.set"))[0]["text"] == "真空"
        await floor.do("command", name="GO", parameters={"LOT": "X"})
        await until(lambda: floor.state()["control"] == "online_remote")
        assert floor.warnings() == ""
    assert "neither a tool file" in invoke("sim", "nothing.yaml").stderr


async def test_a_logged_report_whose_id_we_use_for_another_list_gets_no_name(floor, tmp_path):
    reports = " ".join(f'<L <U4 {rptid}> <L <A "NO LOT">>>' for rptid in range(1000, 1010))
    (log := tmp_path / "other.log").write_text(f"S6F11 W <L <U4 1> <U4 1001> <L {reports}>>.")
    async with started("replay", log, "--port", 0, "--fast") as process:
        floor.write_tool(SORTER, port=await port_of(process))
        await floor.start(ready=False)
        [event] = await floor.mes.wait("lot.started")
    assert (event["lot"], event["values"], len(event["reports"])) == (None, {}, 10)
