"""Materials and jigs, of a tool or a carrier cell: their usage against a warning and a limit, and their time."""

from typing import Annotated, Any, Final, Literal

from msgspec import UNSET, Meta, Struct, UnsetType

from eap.events.arguments import Arguments, Refusal
from eap.events.model import Event, read_moment, stamp_ms, to_ms
from eap.events.reports import Reading

MAX_MATERIALS: Final = 500

Text = Annotated[str, Meta(min_length=1, max_length=200, pattern=r"\S")]


class Material(Arguments):
    material: Text
    used: Annotated[float, Meta(ge=0)] | UnsetType = UNSET
    warning: float | None = None
    limit: float | None = None
    counts_down: bool = False
    kind: Text | None = None
    keep_kind: bool = False
    not_before: str | UnsetType | None = UNSET
    expires: str | UnsetType | None = UNSET
    mounted: bool | None = None

    def __post_init__(self) -> None:
        for name, given in (("not_before", self.not_before), ("expires", self.expires)):
            if isinstance(given, str) and read_moment(given) is None:
                raise ValueError(f"`{name}` must be a time with its offset, like 2030-01-02T03:04:05Z")


class Usage(Struct):
    used: float = 0
    warning: float | None = None
    limit: float | None = None
    mounted_on: str | None = None
    level: Literal["ok", "warning", "limit"] = "ok"
    told: bool = True
    counts_down: bool = False
    kind: str | None = None
    not_before_ms: int | None = None
    expires_ms: int | None = None

    def public(self) -> dict[str, Any]:
        times = {"not_before": self.not_before_ms, "expires": self.expires_ms}
        more = {"kind": self.kind} | {key: each and stamp_ms(each) for key, each in times.items()}
        return {"used": self.used, "limit": self.limit, "level": self.level} | {
            key: each for key, each in more.items() if each
        }


class Stock:
    """Changes the materials that it is given. The methods give the events to publish."""

    def __init__(self, materials: dict[str, Usage]) -> None:
        self._materials = materials

    def register(self, order: Material, tool: str) -> list[Event]:
        id, before = order.material, self._materials.get(order.material)
        if before is None and not self._make_room():
            raise Refusal(f"{MAX_MATERIALS} materials are mounted already")
        usage = self._materials[id] = before or Usage()
        of_its_life = (order.used, order.warning, order.limit, order.counts_down) != (
            UNSET,
            None,
            None,
            False,
        )
        # Mounting it, or giving it a time, must not make it new.
        if of_its_life or order == Material(material=id):
            usage.used = 0 if order.used is UNSET else order.used
            usage.warning, usage.limit, usage.counts_down = order.warning, order.limit, order.counts_down
            usage.level, usage.told = "ok", False
        usage.kind = (order.keep_kind and usage.kind) or order.kind or usage.kind
        for name, given in (("not_before_ms", order.not_before), ("expires_ms", order.expires)):
            if given is not UNSET:
                setattr(usage, name, (moment := read_moment(given)) and to_ms(moment))
        if order.mounted is not None:
            self._mount(usage, tool if order.mounted else None)
        return self._judge(id, usage)

    def hear(self, reading: Reading, tool: str) -> list[Event]:
        type, id, used = (
            reading.event.type,
            reading.text("material"),
            reading.first("material_used"),
        )
        if not id or not type.startswith("material.") or not (id in self._materials or self._make_room()):
            return []
        usage = self._materials.setdefault(id, Usage())
        if type == "material.mounted":
            self._mount(usage, tool)
            # The MES knows its life so far; the tool, at this point, does not.
            usage.told = usage.limit is None and usage.warning is None
        elif isinstance(used, int | float):
            usage.used = used
        if type == "material.unmounted":
            usage.mounted_on = None
        if type in ("material.warning", "material.limit"):
            usage.level = "limit" if type == "material.limit" or usage.level == "limit" else "warning"
        return self._judge(id, usage)

    def use(self, tool: str, count: int) -> list[Event]:
        events = []
        for id, each in self._materials.items():
            if each.mounted_on == tool:
                each.used += -count if each.counts_down else count
                events += self._judge(id, each)
        return events

    def worn_out(self) -> list[str]:
        return [id for id, each in self._materials.items() if each.mounted_on and each.level == "limit"]

    def out_of_time(self, now_ms: int) -> list[str]:
        found = []
        for id, each in self._materials.items():
            if each.mounted_on and each.expires_ms is not None and now_ms >= each.expires_ms:
                found.append(f"{id} has expired at {stamp_ms(each.expires_ms)}")
            elif each.mounted_on and each.not_before_ms is not None and now_ms < each.not_before_ms:
                found.append(f"{id} may not be used before {stamp_ms(each.not_before_ms)}")
        return found

    def next_change(self, now_ms: int) -> int | None:
        times = (
            at
            for each in self._materials.values()
            if each.mounted_on
            for at in (each.not_before_ms, each.expires_ms)
        )
        return min((at for at in times if at and at > now_ms), default=None)

    def _mount(self, usage: Usage, tool: str | None) -> None:
        """It takes the place of another of its kind."""
        for each in self._materials.values():
            if tool and usage.kind and (each.kind, each.mounted_on) == (usage.kind, tool):
                each.mounted_on = None
        usage.mounted_on = tool

    def _judge(self, id: str, usage: Usage) -> list[Event]:
        def is_at(mark: float | None) -> bool:
            return mark is not None and (usage.used <= mark if usage.counts_down else usage.used >= mark)

        reached = "limit" if is_at(usage.limit) else "warning" if is_at(usage.warning) else None
        if not reached or reached == usage.level or usage.level == "limit":
            return []
        usage.level = "limit" if reached == "limit" else "warning"
        return [
            Event(
                f"material.{reached}",
                {"material": id, "used": usage.used, "warning": usage.warning, "limit": usage.limit},
            )
        ]

    def _make_room(self) -> bool:
        spare = next((id for id, each in self._materials.items() if each.mounted_on is None), None)
        if len(self._materials) >= MAX_MATERIALS and spare:
            del self._materials[spare]
        return len(self._materials) < MAX_MATERIALS
