"""What a tool was told of a map's bins. The map that it returns does not say which of them are good."""

from typing import Final

from msgspec import Struct
from msgspec.structs import replace

from eap.capabilities.maps.grid import Grid, free_null
from eap.host.state import ToolState

MAX_KEPT: Final = 100


class Meanings(Struct, frozen=True, omit_defaults=True):
    """As in a Grid, but in the characters that will come back."""

    good_bins: str = ""
    good_only: bool = False
    never_pick: str = ""
    legend: dict[str, str] = {}

    def put_on(self, grid: Grid) -> Grid:
        """Unless it has judged its dies itself."""
        if grid.good_bins:
            return grid
        bins = grid.counts().keys()
        never_pick = bins & {*grid.never_pick, *self.never_pick}
        good = "".join(char for char in self.good_bins if char not in never_pick)
        null = free_null({*bins, *good}) if grid.null_bin in good else grid.null_bin
        return replace(
            grid,
            rows=[row.replace(grid.null_bin, null) for row in grid.rows],
            null_bin=null,
            good_bins=good,
            good_only=grid.good_only or self.good_only,
            never_pick="".join(sorted(never_pick)),
            legend=grid.legend
            | {char: name for char, name in self.legend.items() if char in bins or char in good},
        )


class Served(ToolState):
    """By substrate. It outlasts the link and the daemon, as a wafer on the tool does."""

    async def load(self) -> None:
        self._kept: dict[str, Meanings] = await self.record.recall("served maps", dict[str, Meanings], {})

    def keep(self, substrate: str, meanings: Meanings) -> None:
        if self.of(substrate) != meanings:
            others = [each for each in self._kept.items() if each[0] != substrate]
            self._kept = dict([*others, (substrate, meanings)][-MAX_KEPT:])
            self.record.remember("served maps", self._kept)

    def of(self, substrate: str) -> Meanings:
        return self._kept.get(substrate, Meanings())
