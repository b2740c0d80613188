"""Brings the running station in line with its files, touching only what has changed."""

import asyncio
from collections.abc import Awaitable, Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Final, NoReturn

import structlog
from pydantic import BaseModel

from eap.clock import now_ms
from eap.config.problems import ConfigError
from eap.config.station import StationConfig
from eap.events.model import stamp_ms
from eap.station.load import Config, load
from eap.station.logs import configure_logging
from eap.station.running_tools import RunningTools
from eap.store.store import Store
from eap.tasks import first_of, wait_for_event

DRAIN_AFTER_SECONDS: Final = 10
"""A cell that has not become idle by itself by then sets up no further lot, so that its change can be made."""
_SHOWN_PROBLEMS: Final = 50

log = structlog.get_logger()


@dataclass
class Outcome:
    time: str | None = None
    problems: list[str] = field(default_factory=list)
    """Why the last reload changed nothing."""
    waiting: list[str] = field(default_factory=list)
    """Cells and tools whose change waits for a lot."""
    needs_restart: list[str] = field(default_factory=list)


class Reloader:
    def __init__(
        self,
        config: Config,
        store: Store,
        running_tools: RunningTools,
        follow: Callable[[Config], Awaitable[None]],
    ) -> None:
        """`follow` applies the settings that belong to no tool."""
        self.outcome = Outcome()
        self._started, self._wanted = config.station, config
        self._store, self._running_tools, self._follow = store, running_tools, follow
        self._pending = asyncio.Event()
        self._turn = asyncio.Lock()

    async def reload(self, path: Path) -> None:
        """Returns once the files are read. `run` makes the changes."""
        try:
            config = await asyncio.to_thread(load, path)
        except Exception as error:
            problems = list(map(str, error.problems)) if isinstance(error, ConfigError) else [repr(error)]
            self.outcome.time, self.outcome.problems = stamp_ms(now_ms()), problems[:_SHOWN_PROBLEMS]
            for problem in self.outcome.problems:
                log.error("the reload is refused, and nothing has changed", problem=problem)
            return
        for warning in config.warnings:
            log.warning(warning.text, place=str(warning.place))
        if config.station.log != self._wanted.station.log:
            configure_logging(config.station.log.level)
        async with self._turn:
            self._wanted = config
            await self._follow(config)
            self.outcome = Outcome(
                stamp_ms(now_ms()), needs_restart=_fixed_keys(self._started, config.station)
            )
        if self.outcome.needs_restart:
            log.warning("these settings change only at a restart", keys=self.outcome.needs_restart)
        self._pending.set()

    async def run(self) -> NoReturn:
        while True:
            await self._pending.wait()
            self._pending.clear()
            drain_at = asyncio.get_running_loop().time() + DRAIN_AFTER_SECONDS
            try:
                while await self._reconcile():
                    await self._until_a_lot_ends(drain_at)
            except Exception as error:
                log.exception("internal error in a reload")
                self.outcome.problems = [f"internal error, so it may be half done: {error!r}. Reload again."]
                self._running_tools.serve()
            for cell in self._running_tools.cells.values():
                cell.drain(False)

    async def _until_a_lot_ends(self, drain_at: float) -> None:
        cells, changed = self._running_tools.cells, self._running_tools.cell_changed
        waiting = self.outcome.waiting
        busy = [cells[id] for id in waiting if id in cells and not cells[id].replaceable]
        while busy and not self._pending.is_set():
            for id, cell in cells.items():
                cell.drain(id in waiting and asyncio.get_running_loop().time() >= drain_at)
            if any(cell.replaceable for cell in busy):
                break
            changed.clear()
            await first_of(wait_for_event(changed, 1), self._pending.wait())
        self._pending.clear()

    async def _reconcile(self) -> bool:
        """Whether a change is left waiting."""
        running_tools, wanted = self._running_tools, self._wanted
        tools, cells, waiting = self._changes(wanted)
        old_tools, old_cells = tools & running_tools.hosts.keys(), cells & running_tools.cells.keys()
        new_tools = [id for id in wanted.tools if id in tools]
        new_cells = [id for id in wanted.cells if id in cells]
        await running_tools.quiesce(old_tools, old_cells)
        await running_tools.remove(old_tools, old_cells)
        await self._store.writer.commit()  # their successors read what they left
        old, new = old_tools | old_cells, {*new_tools, *new_cells}
        for id in old - new:
            running_tools.retire(id)
        for id in new_tools:
            await running_tools.add_tool(wanted.tools[id])
        for id in new_cells:
            await running_tools.add_cell(id, wanted.cells[id])
        running_tools.serve()
        self.outcome.waiting = sorted(waiting)
        done = {"added": new - old, "changed": new & old, "removed": old - new, "waiting": waiting}
        log.info("reloaded", **{word: sorted(ids) for word, ids in done.items()})
        return bool(waiting)

    def _changes(self, wanted: Config) -> tuple[set[str], set[str], set[str]]:
        """The tools and cells to add, replace or remove now, and those that must wait."""
        running_tools = self._running_tools
        running, running_cells = (
            running_tools.configs,
            {id: cell.config for id, cell in running_tools.cells.items()},
        )
        tools = {id for id in running | wanted.tools if _differ(running.get(id), wanted.tools.get(id))}
        parts = {
            id: {
                tool
                for each in (running_cells, wanted.cells)
                if id in each
                for tool in each[id].parts.values()
            }
            for id in running_cells | wanted.cells
        }
        cells = {
            id for id in parts if parts[id] & tools or _differ(running_cells.get(id), wanted.cells.get(id))
        }
        # A cell in mid-lot holds its tools, and they hold any other cell that they are to join or leave.
        held: set[str] = set()
        more = {id for id in cells & running_cells.keys() if not running_tools.cells[id].replaceable}
        while more:
            held |= more | {tool for id in more for tool in parts[id]}
            more = {id for id in cells - held if parts[id] & held}
        return tools - held, cells - held, (tools | cells) & held


def _differ(old: BaseModel | None, new: BaseModel | None) -> bool:
    """By settings alone: a comment moves the lines that a model remembers, and must not cost a reconnect."""
    if old is None or new is None or type(old) is not type(new):
        return old is not new
    return any(getattr(old, name) != getattr(new, name) for name in type(old).model_fields)


def _fixed_keys(started: StationConfig, wanted: StationConfig) -> list[str]:
    changed = {
        "station": started.station != wanted.station,
        "store.path": started.store.path != wanted.store.path,
        "mqtt": started.mqtt != wanted.mqtt,
        "plugins": started.plugins != wanted.plugins,
    }
    return [key for key, differs in changed.items() if differs]
