"""Cells honour their tools' holds, limits and materials before they start a lot."""

from datetime import UTC, datetime, timedelta

from eap.secs.items import B
from tests.support.cell import Cell, commands
from tests.support.glass import PROFILE, Glass

MORE = "interlock: {mode: enforce}\nrecipes: {body: {reader: text}}\nallow: [material, recipe_limits]\n"


async def test_a_carrier_cell_waits_for_a_hold_and_for_a_thaw(floor):
    cell = await Glass(floor).start(PROFILE + MORE)
    await floor.do("hold", "PR", reason="qa")
    await cell.job()
    cell.load()
    assert "PR is held for qa" in (await cell.event("job.held"))["reason"]
    thawed = (datetime.now(UTC) + timedelta(seconds=1.5)).isoformat()
    await floor.do("material", "GL", material="INK", mounted=True, not_before=thawed)
    assert not cell.starts()
    await floor.do("release", "PR")
    assert "INK may not be used before" in (await cell.event("job.held", 2))["reason"]
    await cell.event("lot.completed")


async def test_a_carrier_cell_does_not_start_on_limits_that_cannot_be_checked(floor):
    cell = await Glass(floor).start(PROFILE + MORE)
    await floor.do("recipe_limits", "PR", name="COAT-TOP", parameters={"Speed": {"max": 5}})
    cell.tool.recipes.stored.pop("COAT-TOP")
    await cell.job()
    cell.load()
    assert "has limits" in (await cell.event("job.held"))["reason"]
    assert not cell.starts()


async def test_a_test_cell_takes_no_lot_on_a_held_tool_and_fails_one_that_is_out_of_limits(floor):
    cell = await Cell.build(floor, tester_yaml="profile: sim-tester\n" + MORE)
    order = {
        "lot": "L1",
        "handler_recipe": next(iter(cell.handler.programs)),
        "tester_recipe": next(iter(cell.tester.programs)),
    }
    await floor.do("hold", "TS", reason="qa")
    assert "TS is held for qa" in await floor.refusal("lot", "TC", **order)
    await floor.do("release", "TS")
    cell.tester.recipes.stored[order["tester_recipe"]] = B(*b"Vdd = 3.6 V")
    await floor.do("recipe_limits", "TS", name=order["tester_recipe"], parameters={"Vdd": {"max": 3.4}})
    await floor.do("lot", "TC", **order)
    assert "Vdd is 3.6 V, and must be at most 3.4" in (await cell.event("lot.failed"))["problems"][0]
    assert commands(cell.handler, "START") == []
