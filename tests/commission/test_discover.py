import asyncio
import re

import pytest

from eap.link.hsms.active import ActiveLink
from eap.link.hsms.core import HsmsSettings
from eap.secs.items import F4, I2, U2, A, B, Format, L
from eap.sim.control import State
from eap.sim.core import Abort, Silence
from eap.sim.dictionary import Variable
from eap.sim.equipment import Equipment
from eap.sim.sorter import Sorter, sorter_dictionary
from eap.station.load import load, load_tool
from tests.support.commands import link_of, run
from tests.support.floor import heard
from tests.support.secsgem_tool import SecsgemTool
from tests.support.waiting import free_port

READING = {"S1F1", "S1F3", "S1F11", "S1F13", "S1F21", "S1F23", "S2F29", "S5F5", "S7F19"}


def raises(kind):
    def handler(item):
        raise kind

    return handler


async def discover(floor, *options, port=None):
    """The printed file takes the place of the tool's own."""
    where = ["--host", "127.0.0.1", "--port", port or link_of(floor).port]
    if floor.transport != "hsms":
        where = ["--device", link_of(floor).device] if floor.transport == "pty" else [*where, "--secs1"]
    result = await run("discover", *where, "--id", "T1", *options)
    assert result.returncode == 0, result.stderr
    (floor.folder / "tools" / "0.yaml").write_text(result.stdout)
    assert load(floor.file).warnings == []
    return load_tool(floor.folder / "tools" / "0.yaml"), result


async def on_line(floor, tool=None):
    tool = await floor.add(tool)
    tool.control.state = State.REMOTE
    return tool


@pytest.mark.transports("hsms", "pty", "tcp")
async def test_from_our_simulator_to_named_events_with_no_line_edited(floor):
    tool = await on_line(floor)
    config, result = await discover(floor)
    assert set(heard(tool)) <= READING
    assert config.variable_names == {id: each.name for id, each in tool.variables.items()}
    assert {name: each.id for name, each in config.events.items()} == tool.dictionary.events
    soak = config.variables["SoakTime"]
    assert (soak.constant, soak.format, soak.min, soak.max, soak.unit) == (True, Format.U2, 0, 600, "s")
    assert config.variables["ChuckTemp"].format is Format.F4
    assert "# - COLD" in result.stdout
    assert not any(each.role for each in [*config.variables.values(), *config.events.values()])

    await floor.start()
    counts = await tool.run_lot("L7", touchdowns=2)
    await floor.mes.wait("event.reported", name="LotEnd")
    assert (await floor.mes.wait("event.reported", name="LotStart"))[0]["values"]["LotID"] == "L7"
    binned = await floor.mes.wait("event.reported", 2, name="UnitsBinned")
    assert sorted(bin for each in binned for bin in each["values"]["HardBins"]) == sorted(counts.elements())
    assert (await floor.mes.wait("alarm.set"))[0]["text"] == "Jam at the input shuttle"

    await floor.stop()
    (floor.folder / "tools" / "0.yaml").write_text(re.sub(r"(?m)^( +)# role", r"\1role", result.stdout))
    await floor.start()
    counts = await tool.run_lot("L8", touchdowns=2)
    [completed] = await floor.mes.wait("lot.completed", lot="L8")
    assert completed["bins"] == {str(bin): count for bin, count in counts.items()}


@pytest.mark.parametrize("lists_events", [False, True])
async def test_from_secsgems_tool_to_named_events_as_far_as_it_lists_names(floor, lists_events):
    port = free_port()
    with SecsgemTool(port, *["names"] * lists_events) as theirs:
        await theirs.do(listening=True)
        config, result = await discover(floor, "--patience", 0.3, "--t5", 0.1, port=port)
        assert (config.variables["BondForce"].unit, config.variables["Speed"].max) == ("N", 100)
        assert ("The tool gives no events list" in result.stdout) != lists_events
        await theirs.do(listening=True)
        await floor.start()
        await floor.ready()
        await theirs.do(alarm=7, on=True, set={101: "L9", 102: 3})
        assert (await floor.mes.wait("alarm.set"))[0]["text"] == "Vacuum lost"
        assert await floor.do("status", variables=["LotID"]) == {"LotID": "L9"}
        if lists_events:
            await theirs.do(event=2001)
            [event] = await floor.mes.wait("event.reported", name="LotStart")
            assert event["values"] == {"LotID": "L9", "HardBin": 3}


async def test_odd_names_and_missing_lists_still_give_a_valid_file(floor):
    tool = await on_line(floor)
    names = [
        "Temp",
        "Temp",
        "",
        "a: {b} #c",
        "NO",
        "null",
        "<<",
        "x" * 900,
        "bad\x07\r\nid: 1",
        "Temp_11",
        "007",
    ]
    entries = [L(I2(id), A(name), A("")) for id, name in enumerate(names, 10)]
    entries += [
        L(A("LOT ID"), A("温度", "gbk"), A("℃", "gbk")),
        L(I2(10), A("Again"), A("")),
        L(F4(1.5)),
        L(I2(-1)),
    ]
    tool.handlers |= {
        (1, 11): lambda _: L(*entries),
        (1, 21): raises(Silence),
        (2, 29): raises(Abort),
        (1, 23): lambda _: L(L(U2(1), A("Go"), U2(10, 99)), L(U2(2), A("Go"), L())),
        (5, 5): lambda _: L(L(B(), U2(5), A(""))),
    }
    del tool.handlers[7, 19]
    config, result = await discover(floor, "--patience", 0.2, "--encoding", "gbk")
    assert list(config.variables) == [
        *(
            "Temp",
            "Temp_11_2",
            "VID_12",
            "a: {b} #c",
            "NO",
            "null",
            "<<_16",
            "x" * 150,
            "bad id: 1",
            "Temp_11",
            "007",
        ),
        *("温度", "VID_-1", "VID_99"),
    ]
    assert (config.variables["温度"].id, config.variables["温度"].unit) == ("LOT ID", "℃")
    assert {name: each.report for name, each in config.events.items()} == {
        "Go": ("Temp", "VID_99"),
        "Go_2": (),
    }
    assert (config.formats.of("vid"), config.formats.of("ceid")) == (Format.I4, Format.U2)
    for remark in ("no data list", "no constant list", "Left out: Again", "1 entries of S1F12", "eap import"):
        assert remark in result.stdout


async def test_16000_variables_of_a_tool_that_takes_one_id_width(floor):
    dictionary = sorter_dictionary()
    dictionary.id_format = Format.U2
    dictionary.variables += [Variable(id, f"Sensor{id}", F4(1)) for id in range(10_000, 26_000)]
    tool = await on_line(floor, Equipment(dictionary))
    config, result = await discover(floor)
    assert len(config.variables) == len(tool.variables)
    assert (config.variables["Sensor25999"].format, config.formats.default) == (Format.F4, Format.U2)
    assert "8,000 of 16,0" in result.stderr


async def test_a_tool_that_is_off_line_is_left_so_and_its_reports_are_not_accepted(floor):
    tool = await floor.add()
    refused = await run("discover", "--host", "127.0.0.1", "--port", link_of(floor).port)
    assert (refused.returncode, refused.stdout) == (1, "")
    assert re.search("stage on-line: .*--online", refused.stderr)
    assert "S1F17" not in heard(tool)
    tool.reports.enabled.add(tool.dictionary.events["ControlStateRemote"])
    await discover(floor, "--online")
    assert tool.control.state is State.HOST_OFFLINE
    assert [each.item for each in tool.heard if each.message.name == "S6F12"] == [B(1)]


async def test_a_failed_connection_names_the_stage_and_the_fix(floor):
    await floor.add(Sorter(device_id=7))
    closing = await asyncio.start_server(lambda reader, writer: writer.close(), "127.0.0.1", 0)
    async with closing:
        for port, said in [
            (free_port(), "stage tcp: .*Is the port right"),
            (closing.sockets[0].getsockname()[1], "stage select: "),
            (link_of(floor).port, "stage S1F13: .*Its device id is not 0"),
        ]:
            result = await run("discover", "--host", "127.0.0.1", "--port", port)
            assert re.search(said, result.stderr), result.stderr
            assert (result.returncode, result.stdout) == (1, "")


async def test_a_tool_that_connects_to_us(floor):
    tool, port = Sorter(), free_port()
    tool.control.state = State.REMOTE
    floor.spawn(tool.run(ActiveLink("127.0.0.1", port, HsmsSettings(t5=0.05))))
    config, _ = await discover(floor, "--passive", port=port)
    assert (config.link.mode, config.events["LotStart"].id) == ("passive", 1001)
