import json

from eap.capabilities.dictionary.description import SECTIONS, describe
from eap.secs.items import A
from eap.sim.dictionary import Variable
from eap.station.load import load_tool
from tests.support.floor import SORTER, heard
from tests.support.mes import Mes
from tests.support.waiting import until

MODULES = "variables: {ChuckTemp: {module: Chuck}}\nevents: {UnitsBinned: {module: Chuck}}\n"


async def description(floor, software="1.0"):
    def current():
        found = floor.mes.last(f"{floor.prefix}/T1/description")
        return found.get("software") == software and found

    return await until(current)


async def test_the_description_joins_the_file_and_the_tools_own_lists(floor):
    await floor.run(yaml=SORTER + MODULES)
    found = await description(floor)
    chuck = {"id": 111, "class": "status", "format": "F4", "unit": "degC", "module": "Chuck"}
    assert found["variables"]["ChuckTemp"] == chuck
    assert found["variables"]["SpoolCountActual"] == {
        "id": 5,
        "class": "status",
        "format": "U4",
        "configured": False,
    }
    assert found["events"]["LotStart"]["report"] == ["Clock", "LotID"]
    assert "HardBins" in found["events"]["LotStart"]["variables"]
    assert found["alarms"]["502"] == {
        "id": 502,
        "text": "Air pressure low",
        "category": 3,
        "category_name": "parameter_warning",
    }
    process = {
        "variable": "ProcessState",
        "states": {"1": "IDLE", "4": "EXECUTING", "5": "PAUSED"},
        "events": ["ProcessStateChange"],
    }
    assert found["state_models"]["process"] == process
    assert found["state_models"]["control"]["states"]["5"] == "online_remote"
    assert found["modules"] == {"Chuck": {"variables": ["ChuckTemp"], "events": ["UnitsBinned"]}}
    assert found["revision"] != describe(load_tool(floor.folder / "tools" / "0.yaml"))["revision"]


async def test_a_software_update_says_what_changed_and_what_it_breaks(floor):
    tool = await floor.run()
    first = await description(floor)
    await floor.restart()
    assert (await description(floor))["revision"] == first["revision"]
    await floor.stop()

    tool.dictionary.software = "2.0"
    del tool.variables[104], tool.variables[5]
    tool.variables[204] = Variable(204, "HardBins", A(""), "data")
    tool.variables[111].unit = "K"
    tool["UnitsTested"] = A("0")
    del tool.dictionary.events["LotEnd"]
    await floor.start()
    [changed] = await floor.mes.wait("dictionary.changed")
    assert (changed["before"]["software"], changed["software"]) == ("1.0", "2.0")
    assert changed["added"] == [{"section": "variables", "id": 204, "name": "HardBins"}]
    assert [each["name"] for each in changed["removed"]] == ["SpoolCountActual", "HardBins", "LotEnd"]
    assert changed["changed"][0]["fields"] == {"unit": {"before": "degC", "after": "K"}}
    assert {each["name"]: (each["why"], each["used_by"]) for each in changed["breaks"]} == {
        "HardBins": ("HardBins now has the id 204", ["events.UnitsBinned"]),
        "ChuckTemp": ("its unit was degC, and is now K", []),
        "UnitsTested": ("its format was U4, and is now A", []),
        "UnitsBinned": ("it no longer has the variables 104", []),
        "LotEnd": ("the tool no longer lists this id", []),
    }
    assert "dictionary has changed, which breaks" in floor.warnings()
    assert (await description(floor, "2.0"))["revision"] != first["revision"]


async def test_a_list_that_does_not_come_is_no_change(floor):
    tool = await floor.run()
    await floor.stop()
    del tool.handlers[1, 23]
    tool.dictionary.software = "2.0"
    await floor.start()
    assert "variables" in (await description(floor, "2.0"))["events"]["LotStart"]
    assert floor.query("SELECT * FROM events WHERE kind = 'dictionary'") == []


async def test_reading_the_dictionary_can_be_switched_off(floor):
    tool = await floor.run(yaml=SORTER + "setup: {dictionary: false}")
    assert heard(tool, "S1F11", "S1F21", "S1F23") == []


async def test_a_large_description_goes_by_reference_and_leaves_no_parts_behind(floor):
    floor.write_station(description_bytes=4096)
    await floor.run()
    head, topic = await description(floor), f"{floor.prefix}/T1/description"
    assert head["reference"]["topic"] == topic + "/+"
    topics = [f"{topic}/{number + 1}" for number in range(head["reference"]["parts"])]
    await until(lambda: {floor.mes.last(each).get("revision") for each in topics} == {head["revision"]})
    parts = list(map(floor.mes.last, topics))
    assert max(len(each.payload) for each in floor.mes.messages) <= 4096

    await floor.stop()
    floor.write_station()
    await floor.start()
    whole = await until(lambda: "variables" in floor.mes.last(topic) and floor.mes.last(topic))
    assert whole["revision"] == head["revision"]
    for section in SECTIONS:
        assert {name: entry for part in parts for name, entry in part.get(section, {}).items()} == whole[
            section
        ]
    await floor.stop()
    with Mes(floor.broker, topic + "/#") as late:
        late.client.publish(topic + "/end", json.dumps(parts[0]), 1)
        await until(lambda: any(each.topic.endswith("end") for each in late.messages))
        assert [each.topic for each in late.messages] == [topic, topic + "/end"]


def test_the_standards_state_models_come_with_their_transitions(tmp_path):
    (path := tmp_path / "tool.yaml").write_text(
        "id: T\nprofile: sim-gem300\nlink: {host: localhost, port: 1}"
    )
    port = describe(load_tool(path))["state_models"]["port"]
    assert port["variable"] == "PortState"
    assert {"from": "ready_to_load", "to": "blocked"} in port["transitions"]
    path.write_text("id: T\nstate_model: handler\nlink: {host: localhost, port: 1}")
    process = describe(load_tool(path))["state_models"]["process"]
    assert process["transitions"][5] == {"number": 6, "from": "READY", "trigger": "START", "to": "LOADING"}
    assert {"ReadyToLoad", "PortStateChange"} <= set(port["events"])
