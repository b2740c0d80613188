"""Which map a tool gets: the newest from the MES, or else the folder's, unless its dies have been worked on since."""

import asyncio
import os
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from eap.capabilities.maps.formats.by_content import cleaned, decoded
from eap.capabilities.maps.given import Given, file_for, read_given
from eap.capabilities.maps.grid import MapError
from eap.capabilities.maps.settings import Maps
from eap.capabilities.maps.stored import StoredMaps
from eap.config.files import read_file_bytes
from eap.config.problems import ConfigError
from eap.events.model import Event
from eap.host.arrival import Arrival
from eap.host.tool import Tool
from eap.secs.errors import SecsError

T = TypeVar("T")


def failed(tool: Tool, arrival: Arrival, substrate: str | None, error: object) -> Event:
    tool.log.warning("a map failed", substrate=substrate, message=arrival.message.name, why=str(error))
    return tool.record.event(
        "map.failed", substrate=substrate, message=arrival.message.name, error=str(error)
    )


def _find_file(folder: Path | None, substrate: str) -> tuple[Path, int] | None:
    """With the time at which it was written."""
    if folder is None or not substrate:
        return None
    try:
        with os.scandir(folder) as entries:
            names = [each.name for each in entries if each.name.startswith(substrate) and not each.is_dir()]
        if (name := file_for(substrate, names)) is None:
            return None
        return folder / name, (folder / name).stat().st_mtime_ns // 1_000_000
    except OSError as error:
        raise MapError(f"cannot read {error.filename}: {error.strerror}") from None


def _from_file(path: Path, substrate: str, settings: Maps, convert: Callable[[Given], T]) -> T:
    try:
        return convert(read_given(cleaned(decoded(read_file_bytes(path))), substrate, settings))
    except ConfigError as error:
        raise MapError(str(error.problems[0])) from None
    except MapError as error:
        raise MapError(f"{path}: {error}") from None


async def fetch(
    tool: Tool, arrival: Arrival, substrate: str, convert: Callable[[Given], T], *, is_wafer: bool = True
) -> T | Event:
    """The substrate's map in the form that the tool wants, or the event that says why not."""
    settings, stored = tool.config.of(Maps), tool.record[StoredMaps]
    # A wafer is used up wherever it was. A strip passes from tool to tool, and each has its own map of it.
    use = await stored.last_use(substrate, anywhere=is_wafer)
    try:
        if given := await stored.newest(substrate, "given", after=use):
            return await asyncio.to_thread(convert, given)
        found = await asyncio.to_thread(_find_file, settings.folder, substrate)
        if found and (use is None or found[1] > use.time_ms):
            return await asyncio.to_thread(_from_file, found[0], substrate, settings, convert)
    except (MapError, SecsError) as error:
        return failed(tool, arrival, substrate, error)
    used = {"used_on": use.tool} if use else {}
    return tool.record.event("map.missing", substrate=substrate, message=arrival.message.name, **used)
