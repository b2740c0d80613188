"""The ops that secsgem's tool supports, against it."""

from tests.support import secsgem_tool
from tests.support.floor import CHANGING_OPS
from tests.support.waiting import free_port, until

MORE = f"""
  Speed: {{id: 201, constant: true}}
commands:
  START: {{}}
  LOAD: {{parameters: {{LOT: A, SLOT: U1}}}}
  FLY: {{}}
allow: [{", ".join(CHANGING_OPS)}]
"""


async def test_ops_against_secsgem(floor):
    port = free_port()
    variables, rest = secsgem_tool.YAML.split("events:")
    more_variables, more = MORE.split("commands:")
    floor.write_tool(f"{variables}{more_variables}events:{rest}commands:{more}", port=port, t5=0.5)
    with secsgem_tool.SecsgemTool(port) as theirs:
        await floor.start()
        assert (await floor.do("ping"))["model"] == "secsgem"
        assert await floor.do("status", variables=["BondForce", "ControlState"]) == {
            "BondForce": 1.1,
            "ControlState": 5,
        }
        assert {"id": 103, "name": "BondForce", "unit": "N"} in await floor.do("variables")
        await floor.do("constants_set", values={"Speed": 70})
        assert (await floor.failure("constants_set", values={"Speed": 101}))["meaning"] == "out of range"
        assert await floor.do("constants") == {"Speed": 70}
        assert (await floor.do("constants_list", constants=["Speed"]))[0]["max"] == 100
        assert (await floor.do("report", event="DieBinned"))["values"] == {"HardBin": 0, "BondForce": 1.1}

        assert (await floor.do("command", name="LOAD", parameters={"LOT": "B1", "SLOT": 3}))["code"] == 4
        assert (await floor.failure("command", name="FLY"))["meaning"] == "unknown command"
        await floor.do("terminal", text="hello")
        assert await theirs.do(tell=True) == [{"LOT": "B1", "SLOT": 3}, "hello"]

        await floor.do("alarms_disable", alarms=[7])
        assert await floor.do("alarms", enabled=True) == []
        await floor.do("alarms_enable", alarms="all")
        await theirs.do(alarm=7, on=True)
        assert await floor.do("alarms") == [{"alid": 7, "category": 2, "text": "Vacuum lost", "set": True}]
        assert (await floor.do("sml", text="S1F3 W <L <U2 103>>."))["value"] == [1.1]
        assert "S9F5" in (await floor.ask("recipes"))["error"]

        await floor.do("offline")
        await until(lambda: "the MES has put" in (floor.state()["problem"] or ""))
        assert await theirs.do(control=True) == "HOST_OFFLINE"
        await floor.do("online")
        await until(lambda: floor.state()["control"] == "online_remote")
