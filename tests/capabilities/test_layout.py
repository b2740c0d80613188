"""A capability is its folder and one line."""

import shutil

import pytest

from eap import capabilities
from eap.config.problems import ConfigError
from eap.link.errors import Aborted
from eap.secs.items import A
from eap.sim.sorter import JAM
from eap.station.load import load, tool_model
from tests.support import docs
from tests.support.web import Web


@pytest.fixture
def without(monkeypatch):
    def forget():
        capabilities.built_in.cache_clear()
        tool_model.cache_clear()

    def take_out(*names):
        monkeypatch.setattr(capabilities, "NAMES", [each for each in capabilities.NAMES if each not in names])
        forget()

    yield take_out
    monkeypatch.undo()
    forget()


def test_the_list_names_every_folder_once():
    found = [each.stem for each in (docs.ROOT / "eap" / "capabilities").iterdir() if each.name[0] != "_"]
    assert sorted(capabilities.NAMES) == sorted(found)


@pytest.mark.parametrize("name", capabilities.NAMES)
async def test_a_lot_runs_without_any_one(floor, without, name):
    without(name)
    tool = await floor.run(yaml="profile: sim-sorter")
    await tool.run_lot("L1", touchdowns=3)
    await tool.alarm(JAM, set=True)
    assert (await floor.do("ping"))["model"]
    assert floor.station.health.snapshot()["tools"][0]["stage"] == "ready"
    if name != "collection":
        assert (await floor.mes.wait("lot.completed"))[0]["units"] == 12
    if name != "alarms":
        await floor.mes.wait("alarm.set")


def test_the_keys_and_ops_of_one_that_is_gone_are_named(floor, without):
    without("recipes")
    floor.write_tool("recipes: {large: true}\nallow: [recipe_put]", port=1)
    with pytest.raises(ConfigError) as raised:
        load(floor.file)
    assert "unknown key `recipes`" in str(raised.value)
    assert "`recipe_put` is no op" in str(raised.value)


async def test_the_real_daemon_with_two_folders_deleted_and_the_manuals_example_added(floor, monkeypatch):
    copy = floor.folder / "copy"
    for name in ("eap", "migrations", "config"):
        shutil.copytree(docs.ROOT / name, copy / name)
    folder = copy / "eap" / "capabilities"
    listed = (folder / "__init__.py").read_text()
    for name, instead in (("recipes", '    "operator",\n'), ("maps", "")):
        shutil.rmtree(folder / name)
        listed = listed.replace(f'    "{name}",\n', instead)
    (folder / "__init__.py").write_text(listed)
    (folder / "operator.py").write_text(docs.examples("architecture.md")[0])
    web, floor.own_ops = Web(floor), ["operator_set"]
    tool = await floor.add(yaml="profile: sim-sorter\nallow: [operator_set]\ndefault_operator: day shift")
    monkeypatch.chdir(copy)
    floor.launch(PYTHONPATH=str(copy))
    await floor.ready()
    await tool.run_lot("L1", touchdowns=2)
    await floor.mes.wait("lot.completed", units=8)
    assert "there is no op `recipes`" in await floor.refusal("recipes")
    with pytest.raises(Aborted):
        await tool.ask(7, 5, A("R1"))
    assert "maps" not in await web.get("/api/lot", id="L1")
    assert await tool.ask(64, 1) == A("day shift")
    await floor.do("operator_set", name="night shift")
    assert await tool.ask(64, 1) == A("night shift")
