import pytest

from eap.station.load import load
from tests.support.commands import invoke
from tests.support.plugins import install

HOOK = "\nasync def hook(tool, more): ...\n"


@pytest.mark.parametrize(
    ("source", "problem"),
    [
        ("1 / 0", "ZeroDivisionError: division by zero ({folder}/site.py:5)"),
        ("def (", "SyntaxError: invalid syntax (site.py, line 5)"),
        ("import no_such_library", "No module named 'no_such_library'"),
        ("sys.exit(3)", "SystemExit: 3"),
        ("@plugin.on_event('lot.*')\ndef hook(tool, event): ...", "`hook` must be an `async def`"),
        ("@plugin.on_event('lot.*')\nasync def hook(event): ...", "`hook` must take the tool, and one more"),
        ("@plugin.on_event" + HOOK, "name the events to hear"),
        ("@plugin.on_message(6, 11)" + HOOK, "eap itself answers S6F11"),
        ("@plugin.on_message(64, 2)" + HOOK, "S64F2 is no primary"),
        ("@plugin.op('command')" + HOOK, "eap itself has an op `command`"),
        ("@plugin.op('a/b')" + HOOK, "'a/b' is no name"),
        ("@plugin.op('mine')\nasync def hook(tool, id): ...", "cannot take `id`"),
        ("second = Plugin('site')", "another plug-in is named `site` too"),
    ],
)
def test_check_names_a_plug_in_that_does_not_load(floor, source, problem):
    install(floor, source)
    checked = invoke("check", floor.file)
    assert checked.exit_code == 2
    assert f"{floor.file}:3: the plug-in `site.py` does not load" in checked.output
    assert problem.format(folder=floor.folder) in checked.output


@pytest.mark.parametrize(
    ("name", "problem"), [("gone.py", "gone.py"), ("gone", "no such package is installed")]
)
def test_check_names_one_that_is_not_there(floor, name, problem):
    floor.write_station(f"plugins: [yield_watch, {name}]")
    checked = invoke("check", floor.file)
    assert (checked.exit_code, checked.output.count("does not load"), problem in checked.output) == (
        2,
        1,
        True,
    )


def test_a_file_without_a_plug_in_is_a_warning(floor):
    install(floor, "", head=False)
    checked = invoke("check", floor.file)
    assert (checked.exit_code, "`site.py` does nothing" in checked.output) == (0, True)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_as_windows_saves_it_and_an_installed_package(floor, monkeypatch, encoding):
    source = "from eap.plugin import Plugin\r\nplugin = Plugin('{}')  # 温度\r\n"
    (floor.folder / "own").mkdir()
    (floor.folder / "own" / "Site.PY").write_bytes(source.format("file").encode(encoding))
    (floor.folder / "acme_eap.py").write_text(source.format("package"), "utf-8")
    monkeypatch.syspath_prepend(floor.folder)
    floor.write_station(r"plugins: [own\Site.PY, acme-eap]")
    plugins = load(floor.file).plugins
    assert [each.name for each in plugins] == ["file", "package"]
    assert load(floor.file).plugins == plugins  # not run a second time


def test_a_misspelt_type_is_a_warning(floor):
    install(floor, "@plugin.on_event('lot.complete', 'carrier.arrived')\nasync def hook(tool, event): ...")
    checked = invoke("check", floor.file)
    assert (checked.exit_code, checked.output.count("Did you mean")) == (0, 1)
    assert "`lot.completed`" in checked.output
