"""The events that the fab asks for, by the roles of the `gem300` profile."""

import json
from types import SimpleNamespace

import pytest

from eap.commission.qualify.required import EXPECTED, REQUIRED
from eap.commission.roles import guess_role
from eap.config.roles import event_role
from eap.config.tree import read_yaml
from eap.resources import PROFILES
from eap.secs.items import U1, U4, A, L
from eap.sim.dictionary import Dictionary, Variable
from eap.sim.equipment import Equipment
from eap.station.load import vocabulary
from tests.support.glass import PROFILE, Glass

GEM, GEM300 = (read_yaml(PROFILES / f"{name}.yaml", []) for name in ("gem", "gem300"))
EVENTS = {**GEM["events"], **GEM300["events"]}


async def whole_tool(floor, **variables):
    """A tool that has every variable and event of the profile."""
    dictionary = Dictionary()
    own = {each.name for each in dictionary.variables}
    names = [name for name in GEM300["variables"] if name not in own]
    dictionary.variables += [Variable(id, name, A(""), "data") for id, name in enumerate(names, 200)]
    dictionary.events |= {name: id for id, name in enumerate(GEM300["events"], 2000)}
    numbered = {each.name: {"id": each.id, **variables.get(each.name, {})} for each in dictionary.variables}
    yaml = f"profile: gem300\nvariables: {json.dumps(numbered)}\nevents: {json.dumps(dictionary.events)}"
    return await floor.run(Equipment(dictionary), yaml)


def test_the_profile_has_a_role_for_each_event_that_qualify_looks_for():
    wanted = {*REQUIRED["both"].values(), *EXPECTED["both"].values()} - {None}
    assert wanted <= {each["role"] for each in EVENTS.values()}
    assert len(REQUIRED["both"]) == 41


async def test_every_event_of_the_profile_is_published_under_its_role(floor):
    tool = await whole_tool(floor)
    assert floor.warnings() == ""
    for name in GEM300["events"]:
        assert await tool.report(name)
    for name, entry in GEM300["events"].items():
        [event] = await floor.mes.wait(entry["role"], name=name)
        assert list(event["values"]) == list(entry.get("report", ()))


async def test_what_the_events_say(floor):
    types = {"names": {"0": "both", "1": "load"}}
    tool = await whole_tool(
        floor, PortType=types, PreviousPortType=types, ModuleState={"names": {"3": "DOWN"}}
    )
    due = {"MaintenanceItem": A("Filter"), "MaintenanceValue": U4(501), "MaintenanceLimit": U4(500)}
    for name, values, said in [
        ("CurrentRecipeChange", {"CurrentRecipe": A("COAT")}, {"recipe": "COAT"}),
        (
            "ModuleStateChange",
            {"ModuleID": A("PM2"), "ModuleState": U1(3)},
            {"module": "PM2", "state": "DOWN"},
        ),
        ("MaintenanceLimitReached", due, {"module": "PM2", "item": "Filter", "value": 501, "limit": 500}),
        (
            "PortTypeChange",
            {"PortType": U1(1), "PreviousPortType": U1(0)},
            {"port_type": "load", "previous_port_type": "both"},
        ),
        ("GlassOut", {"GlassCount": U1(0)}, {"substrate_count": 0}),
        ("GlassIn", {"GlassCount": U1(7)}, {"substrate_count": 7}),
    ]:
        await tool.report(name, **values)
        [event] = await floor.mes.wait(EVENTS[name]["role"])
        assert {key: event[key] for key in said} == said
    assert floor.state()["equipment_state"] is None  # one module is not the tool
    await tool.report("CarrierEjected", GlassList=L(A("G1"), A("G2")))
    assert (await floor.mes.wait("carrier.ejected"))[0]["values"]["GlassList"] == ["G1", "G2"]


async def test_a_recipe_change_may_come_as_a_word(floor):
    tool = await whole_tool(floor)
    for status in (A("Create"), A("MODIFY"), A("Delete"), A("3"), A("Copy")):
        await tool.report("ProcessProgramChange", PPChangeName=A("R"), PPChangeStatus=status)
    changes = [each["change"] for each in await floor.mes.wait("recipe.changed", 5)]
    assert changes == ["created", "edited", "deleted", "deleted", "Copy"]


async def test_an_events_id_may_stand_for_its_module_port_or_side(floor):
    cell = Glass(floor, links=1)
    cell.tool.dictionary.events |= {"PM2Start": 9001, "Port2Ready": 9002, "PM3State": 9003}
    await cell.start(
        PROFILE
        + """events:
  PM2Start: {id: 9001, role: module.started, module: PM2, side: bottom}
  Port2Ready: {id: 9002, role: port.ready_to_unload, port: 2}
  PM3State: {id: 9003, role: equipment.module_changed, module: PM3, report: [ModuleID]}
"""
    )
    await cell.tool.report("PM2Start")
    await cell.tool.report("Port2Ready")
    for reported in ("", "PM4"):
        await cell.tool.report("PM3State", ModuleID=A(reported))
    started = await cell.event("module.started")
    assert (started["module"], started["side"]) == ("PM2", "bottom")
    assert (await cell.event("port.ready_to_unload"))["port"] == 2
    assert [each["module"] for each in await floor.mes.wait("equipment.module_changed", 2)] == ["PM3", "PM4"]


@pytest.mark.parametrize("role", ["recipe.select", "motion.start", "command.complete"])
def test_a_sites_own_role_may_resemble_one_of_these(role):
    assert event_role(role, SimpleNamespace(context={"vocabulary": vocabulary()})) == role


def test_vendors_names_are_recognised():
    assert guess_role("PP_Selected", "events") == "recipe.selected"
    assert guess_role("UnitStateChanged", "events") == "equipment.module_changed"
