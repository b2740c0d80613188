import pytest

from eap.link.errors import Aborted
from eap.secs.items import A
from eap.sim.sorter import JAM
from eap.station.plugins import backlog
from tests.support.floor import SORTER, heard
from tests.support.plugins import install
from tests.support.waiting import until


def problems(floor):
    return "\n".join(floor.station.health.snapshot()["problems"])


async def test_events_are_heard_in_order_after_their_commit_and_state_outlives_a_restart(floor):
    install(
        floor,
        f"""
        import sqlite3
        @plugin.on_event("eap.lot.*", "plugin.*")
        async def hook(tool, event):
            sql = "SELECT count(*) FROM events WHERE json_extract(payload, '$.id') = ?"
            [(stored,)] = sqlite3.connect("{floor.store}").execute(sql, (event.id,))
            tool.state["count"] = tool.state.get("count", 0) + 1
            tool.publish("heard", what=event.type, count=tool.state["count"], stored=stored)
        """,
    )
    tool = await floor.run()
    await tool.run_lot("L1", touchdowns=1)
    await floor.mes.wait("plugin.heard", 2)
    await floor.restart()
    await tool.run_lot("L2", touchdowns=1)
    told = await floor.mes.wait("plugin.heard", 4)
    assert [(each["lot"], each["what"], each["count"], each["stored"]) for each in told] == [
        ("L1", "lot.started", 1, 1),
        ("L1", "lot.completed", 2, 1),
        ("L2", "lot.started", 3, 1),
        ("L2", "lot.completed", 4, 1),
    ]
    assert floor.mes.last(f"{floor.prefix}/T1/plugin")["data"]["count"] == 4


@pytest.mark.parametrize(
    ("fault", "error"),
    [
        ("1 / 0", "ZeroDivisionError: division by zero"),
        ("sys.exit(1)", "SystemExit(1)"),
        ("raise asyncio.CancelledError", "CancelledError"),
        ("await asyncio.sleep(100)", "more than its `timeout` of 1 s"),
        ("tool.state['x'] = object()", "object"),
        ("tool.state['x'] = 'x' * 70_000", "the limit is 65,536"),
        ("tool.state['x'] = {1: 2}", "`state`['x'] has the key 1"),
        ("tool.publish('a', x=[float('nan')])", "nan, which does not fit JSON"),
        ("tool.publish('a', x=A('b'))", "does not fit JSON"),
        ("raise ValueError(os.fsdecode(bytes([0xD6])))", "ValueError: \\udcd6"),
        ("raise type('Odd', (Exception,), {'__str__': lambda self: 1 / 0})", "Odd: its text cannot be read"),
        ("await asyncio.gather(leave())", "SystemExit(1)"),
        ("tool.publish('a/b')", "is no name"),
        ("tool.publish('a', lot=[1])", "`lot` is a text"),
    ],
)
async def test_a_hook_that_fails_is_reported_and_leaves_nothing_behind(floor, fault, error):
    install(
        floor,
        f"""
        async def leave():
            sys.exit(1)

        @plugin.on_event("lot.started")
        async def hook(tool, event):
            tool.publish("heard", before=dict(tool.state))
            tool.state["lot"] = event.data["lot"]
            if event.data["lot"] == "L1":
                {fault}
        """,
        timeout=1,
    )
    tool = await floor.run()
    await tool.run_lot("L1", touchdowns=1)
    [failed] = await floor.mes.wait("plugin.failed", plugin="site", about="lot.started")
    assert error in failed["error"]
    assert "The plug-in site has failed on lot.started of T1" in problems(floor)
    await tool.run_lot("L2", touchdowns=1)
    assert [(each["lot"], each["before"]) for each in await floor.mes.wait("plugin.heard")] == [("L2", {})]
    assert "plug-in" not in problems(floor)


async def test_a_hook_that_blocks_keeps_no_acknowledge_waiting(floor):
    go = floor.folder / "go"
    install(
        floor,
        f"""
        @plugin.on_message(64, 1)
        async def hook(tool, body):
            while not os.path.exists("{go}"):
                time.sleep(0.01)
            return body
        """,
    )
    tool = await floor.run()
    asking = floor.spawn(tool.ask(64, 1, A("echo")))
    await until(lambda: floor.query("SELECT 1 FROM messages WHERE stream = 64"))
    await tool.run_lot("L1", touchdowns=5)
    await floor.mes.wait("lot.completed", units=20)
    assert not asking.done()
    go.touch()
    assert await asking == A("echo")
    assert floor.query("SELECT function FROM messages WHERE stream = 64") == [(1,), (2,)]


@pytest.mark.parametrize("fault", ["1 / 0", "return 'text'", "await asyncio.sleep(100)"])
async def test_a_message_whose_hook_fails_is_aborted(floor, fault):
    install(floor, f"@plugin.on_message(64, 1)\nasync def hook(tool, body): {fault}", timeout=0.2)
    tool = await floor.run()
    with pytest.raises(Aborted):
        await tool.ask(64, 1)
    await floor.mes.wait("plugin.failed", about="S64F1")


async def test_ops_have_checked_arguments_and_need_allow_as_their_requests_do(floor):
    install(
        floor,
        """
        @plugin.op("send")
        async def send(tool, name: str, then: str = "", to: str | None = None):
            if then == "refuse first":
                raise Refusal("not now")
            response = await tool.request("command", {"name": name}, to=to)
            if then:
                raise Refusal("too late")
            return [response.status, response.error]

        @plugin.op("look", changes=False)
        async def look(tool, op: str):
            return [(await tool.request(op)).status, 1 / len(op)]
        """,
        "send",
        "look",
    )
    other = await floor.add(id="T2")
    tool = await floor.run(yaml=SORTER + "allow: [send, command, offline]")
    assert await floor.do("send", name="LOCAL") == ["ok", None]
    assert "is not allowed on T2" in (await floor.do("send", name="LOCAL", to="T2"))[1]
    assert "is not allowed on T2" in await floor.refusal("send", "T2", name="LOCAL")
    assert "Expected `str`" in await floor.refusal("send", name=1)
    assert await floor.refusal("send", name="REMOTE", then="refuse first") == "not now"
    assert (await floor.ask("send", name="REMOTE", then="refuse"))["status"] == "unknown"
    assert [(await floor.do("look", op=op))[0] for op in ("ping", "offline")] == ["ok", "refused"]
    assert (await floor.ask("look", op=""))["status"] == "failed"
    assert (heard(tool, "S2F41", "S1F15"), heard(other, "S2F41")) == (["S2F41"] * 2, [])


async def test_after_a_crash_an_event_is_heard_again_but_counts_once_and_moves_the_tool_once(floor):
    install(
        floor,
        """
        @plugin.on_event("alarm.set")
        async def hook(tool, event):
            tool.state["count"] = tool.state.get("count", 0) + 1
            response = await tool.request("command", {"name": "LOCAL"})
            if os.environ.get("CRASH"):
                os._exit(1)
            tool.publish("done", status=response.status, count=tool.state["count"])
        """,
    )
    tool = await floor.add(yaml=SORTER + "allow: [command]")
    floor.launch(CRASH="1")
    await floor.ready()
    await tool.alarm(JAM, set=True)
    await until(lambda: floor.process.poll() == 1)
    await floor.start()
    [done] = await floor.mes.wait("plugin.done")
    assert (done["status"], done["count"], heard(tool, "S2F41")) == ("ok", 1, ["S2F41"])


@pytest.mark.parametrize(("age", "error"), [("spooled", "from the spool"), ("old", "expired")])
async def test_history_moves_no_machine(floor, monkeypatch, age, error):
    install(
        floor,
        """
        @plugin.on_event("lot.started")
        async def hook(tool, event):
            tool.publish("done", error=(await tool.request("command", {"name": "LOCAL"})).error)
        """,
    )
    tool = await floor.run(yaml=SORTER + "allow: [command]")
    if age == "spooled":
        await floor.stop()
        await until(lambda: not tool.communicating.is_set())
    else:
        monkeypatch.setattr(backlog, "FRESH_SECONDS", 0)
    await tool.run_lot("L1", touchdowns=1)
    if age == "spooled":
        await floor.start()
    assert error in (await floor.mes.wait("plugin.done"))[0]["error"]
    assert heard(tool, "S2F41") == []


async def test_a_full_backlog_is_reported_and_holds_up_no_other_tool(floor, monkeypatch):
    monkeypatch.setattr(backlog, "MAX_WAITING", 3)
    go = floor.folder / "go"
    install(
        floor,
        f"""
        @plugin.on_event("bin.result")
        async def hook(tool, event):
            if tool.id == "T1" and not os.path.exists("{go}"):
                raise TryAgain("not yet", seconds=0)
            tool.publish("heard", unit=event.data["units"][0]["unit"])
        """,
    )
    other = await floor.add(id="T2")
    tool = await floor.run()
    await tool.run_lot("L1", touchdowns=6)
    await other.run_lot("L2", touchdowns=1)
    await floor.mes.wait("plugin.heard", tool="T2")
    [failed] = await floor.mes.wait("plugin.failed", tool="T1")
    assert "3 events behind" in failed["error"]
    go.touch()
    told = await floor.mes.wait("plugin.heard", 3, tool="T1")
    assert [each["unit"] for each in told] == ["U00001", "U00005", "U00009"]
    await until(lambda: "plug-in" not in problems(floor))


async def test_one_tools_blocking_hook_costs_another_no_event(floor):
    install(
        floor,
        """
        @plugin.on_event("lot.started")
        async def hook(tool, event):
            time.sleep(2.5 if tool.id == "T1" else 0)
            tool.publish("heard")
        """,
        timeout=1,
    )
    other = await floor.add(id="T2")
    tool = await floor.run()
    await tool.report("LotStart")
    await floor.mes.wait("lot.started")
    await other.report("LotStart")
    await floor.mes.wait("plugin.heard", tool="T2")
    assert [each["tool"] for each in await floor.mes.wait("plugin.failed")] == ["T1"]


async def test_a_refused_request_is_asked_anew_but_one_that_was_sent_is_not(floor):
    install(
        floor,
        """
        @plugin.on_event("lot.started")
        async def hook(tool, event):
            await tool.request("command", {"name": "LOCAL"})
            if (await tool.request("ping", to="T2")).status != "ok":
                raise TryAgain("away", seconds=0.2)
            tool.publish("done")
        """,
    )
    other = await floor.add(id="T2")
    tool = await floor.run(yaml=SORTER + "allow: [command]")
    other.drop_link()
    await floor.mes.wait("link.down", tool="T2")
    await tool.report("LotStart")
    await floor.mes.wait("plugin.done")
    assert heard(tool, "S2F41") == ["S2F41"]


async def test_a_messages_hook_outlasts_the_link_and_a_stop_is_told(floor):
    go = floor.folder / "go"
    install(
        floor,
        f"""
        @plugin.on_message(64, 1)
        async def hook(tool, body):
            while body is None or not os.path.exists("{go}"):
                await asyncio.sleep(0.01)
            tool.publish("heard")
        """,
    )
    tool = await floor.run()
    for body in (A("first"), None):
        tool.tell(64, 1, body)
    await until(lambda: len(floor.query("SELECT 1 FROM messages WHERE stream = 64")) == 2)
    tool.drop_link()
    await floor.mes.wait("link.down")
    go.touch()
    await floor.mes.wait("plugin.heard")
    await floor.restart()
    assert "has stopped" in (await floor.mes.wait("plugin.failed", about="S64F1"))[0]["error"]


async def test_a_thread_that_never_ends_does_not_keep_the_daemon_from_stopping(floor):
    install(
        floor,
        """
        @plugin.on_event("lot.started")
        async def hook(tool, event):
            await asyncio.to_thread(time.sleep, 999)
        """,
        timeout=0.2,
    )
    tool = await floor.add()
    floor.launch()
    await floor.ready()
    await tool.report("LotStart")
    await floor.mes.wait("plugin.failed")
    floor.process.terminate()
    await until(lambda: floor.process.poll() == 0)
