"""Finds the station file's `plugins`, and names each that does not load."""

import hashlib
import importlib
import importlib.util
import inspect
import sys
import traceback
import typing
from collections.abc import Callable, Iterator
from pathlib import Path
from types import ModuleType
from typing import Any, cast, get_type_hints

import msgspec

import eap
from eap.capabilities import built_in
from eap.config.files import read_text_file
from eap.config.problems import ConfigError, Problem, nearest
from eap.config.tree import Map, locate
from eap.events.arguments import Arguments
from eap.host.capability import Capability
from eap.host.op import Op
from eap.plugin import Hooks, Plugin
from eap.resources import PLUGINS


def load_plugins(tree: Map, folder: Path, problems: list[Problem], warnings: list[Problem]) -> list[Plugin]:
    given = tree.get("plugins") or []
    found: dict[str, Plugin] = {}
    for at, name in enumerate(given if isinstance(given, list) else [given]):
        if not isinstance(name, str):
            continue  # the model reports it
        place = locate(tree, ("plugins", at))
        try:
            plugins = [each for each in vars(_import(name, folder)).values() if isinstance(each, Plugin)]
            for plugin in plugins:
                if found.get(plugin.name, plugin) is not plugin:
                    raise ValueError(f"another plug-in is named `{plugin.name}` too")
                if plugin.name not in found:
                    _check(plugin, list(found.values()))
                found[plugin.name] = plugin
        except (Exception, SystemExit) as error:
            problems.append(Problem(place, f"the plug-in `{name}` does not load: {explained(error)}"))
        else:
            warnings += [Problem(place, f"`{name}`: {text}") for each in plugins for text in _misspelt(each)]
            if not plugins:
                warnings.append(Problem(place, f"`{name}` does nothing. Give it a `plugin = Plugin(...)`."))
    return list(found.values())


def _import(name: str, folder: Path) -> ModuleType:
    if name.lower().endswith(".py") or set(name) & set("/\\"):
        return _run_file(folder / name.replace("\\", "/"))
    module = name.replace("-", "_")
    if importlib.util.find_spec(module.partition(".")[0]):
        return importlib.import_module(module)
    if (shipped := PLUGINS / f"{module}.py").is_file():
        return _run_file(shipped)
    raise ImportError("no such package is installed beside eap. The name of a file ends in .py")


def _run_file(path: Path) -> ModuleType:
    """Once: a reload reads the station's files again, and must not start a plug-in a second time."""
    name = (
        "eap_plugin_" + hashlib.sha256(bytes(path.resolve())).hexdigest()[:12]
    )  # `site.py` must hide no module
    if name not in sys.modules:
        code = compile(read_text_file(path), str(path), "exec", dont_inherit=True)
        module = sys.modules[name] = ModuleType(name)
        module.__file__ = str(path)
        try:
            exec(code, vars(module))
        except BaseException:
            del sys.modules[name]
            raise
    return sys.modules[name]


def _check(plugin: Plugin, others: list[Plugin]) -> None:
    owners: dict[str, Capability | Hooks] = {"eap itself": built_in()}
    owners |= {f"`{each.name}`": each.hooks for each in others}
    for owner, taken in owners.items():
        for name in plugin.hooks.ops.keys() & taken.ops.keys():
            raise ValueError(f"{owner} has an op `{name}`. Take another name")
        for stream, function in plugin.hooks.messages.keys() & taken.messages.keys():
            raise ValueError(f"{owner} answers S{stream}F{function}")
    for hook, _ in plugin.hooks.ops.values():
        arguments_of(hook)


def _misspelt(plugin: Plugin) -> Iterator[str]:
    """A tool's file may make up any type, so only a near miss is worth a warning."""
    known = {*built_in().publishes, *built_in().event_roles, *built_in().first_event_roles}
    for types, _ in plugin.hooks.events:
        for type in types:
            if "*" not in type and type not in known and (meant := nearest(type, known, 0.9)):
                yield f"it listens for `{type}`. Did you mean `{meant}`?"


def arguments_of(hook: Callable[..., Any]) -> type[Arguments]:
    """An op's arguments are its hook's parameters after the tool, checked by their annotations."""
    hints, declared = get_type_hints(hook, include_extras=True), []
    for each in list(inspect.signature(hook).parameters.values())[1:]:
        if each.name in ("id", "expires") or each.kind in (each.VAR_POSITIONAL, each.VAR_KEYWORD):
            raise ValueError(
                f"`{hook.__name__}` cannot take `{each}`. Name each argument, but not id or expires"
            )
        default = msgspec.NODEFAULT if each.default is each.empty else each.default
        declared.append((each.name, hints.get(each.name, Any), default))
    return cast(type[Arguments], msgspec.defstruct("Arguments", declared, bases=(Arguments,), kw_only=True))


def explained(error: BaseException) -> str:
    """With the last line of the plug-in's own file that it came through."""
    if isinstance(error, ConfigError):
        return str(error)
    frames = traceback.extract_tb(error.__traceback__)
    ours = (f"{Path(eap.__file__).parent}/", "<", importlib.__file__, typing.__file__)
    own = [each for each in frames if not each.filename.startswith(ours) and "/asyncio/" not in each.filename]
    lines = [f" ({each.filename}:{each.lineno})" for each in own if each.filename == own[0].filename]
    return f"{type(error).__name__}: {text_of(error)}{_storable(''.join(lines[-1:]))}"


def text_of(error: BaseException) -> str:
    try:
        return _storable(str(error)[:500])
    except Exception:
        return "its text cannot be read"


def _storable(text: str) -> str:
    """A file's name in another encoding has lone surrogates, which JSON cannot carry."""
    return text.encode(errors="backslashreplace").decode()


def ops_for_checks(plugins: list[Plugin]) -> dict[str, Op]:
    hooks = {name: each for plugin in plugins for name, each in plugin.hooks.ops.items()}
    return {name: Op(hook, arguments_of(hook), "nothing", changes) for name, (hook, changes) in hooks.items()}
