"""A snapshot of the station as Prometheus metrics."""

from collections.abc import Callable, Iterable, Iterator
from datetime import datetime
from itertools import accumulate
from typing import Any, Final

from prometheus_client import ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily, Metric
from prometheus_client.registry import Collector, CollectorRegistry

from eap.meters import BOUNDS

Json = dict[str, Any]
Samples = Iterable[tuple[tuple[str, ...], Any]]

CONTENT_TYPE: Final = "text/plain; version=0.0.4; charset=utf-8"


def render(snapshot: Json) -> bytes:
    class Station(Collector):
        def collect(self) -> Iterable[Metric]:
            return [*_of_station(snapshot), *_of_tools(snapshot["tools"])]

    registry = CollectorRegistry()
    registry.register(Station())
    ProcessCollector(registry=registry)
    return generate_latest(registry)


def _family(name: str, text: str, labels: tuple[str, ...], samples: Samples) -> Metric:
    """The name tells the type, as Prometheus has it. A histogram's values are dicts."""
    samples = list(samples)
    if name.endswith(("commit_seconds", "acknowledge_seconds")):
        histogram = HistogramMetricFamily(f"eap_{name}", text, labels=labels)
        for values, each in samples:
            buckets = zip([*map(str, BOUNDS), "+Inf"], accumulate(each["buckets"]), strict=True)
            histogram.add_metric(values, list(buckets), each["sum_s"])
        return histogram
    family = (CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily)(
        f"eap_{name}", text, labels=labels
    )
    for values, each in samples:
        family.add_metric(values, float(each))
    return family


def _of_station(now: Json) -> Iterator[Metric]:
    store, backlog, disk, reload = now["store"], now["backlog"], now["disk"], now["reload"]
    yield _family("info", "Always 1.", ("station", "version"), [((now["station"], now["version"]), 1)])
    for name, text, value in (
        (
            "start_time_seconds",
            "When the daemon started.",
            datetime.fromisoformat(now["started"]).timestamp(),
        ),
        ("broker_connected", "1 while the broker is connected.", now["broker"]["connected"]),
        (
            "backlog_events",
            "Events that the broker has not been offered or has not answered.",
            backlog["events"],
        ),
        ("undelivered_events", "Events that the broker refuses.", backlog["undelivered"]),
        ("backlog_age_seconds", "The age of the oldest event that is not delivered.", backlog["age_s"]),
        ("events_total", "Events ever stored.", store["events"]),
        ("unsummarised_events", "Events that reports do not show yet.", store["unsummarised"]),
        ("store_writable", "1 while the store can write.", not store["problem"]),
        ("store_size_bytes", "The store's file and its log.", store["bytes"]),
        ("store_reusable_bytes", "Empty pages within the store.", store["reusable"]),
        ("commit_seconds", "The time of a commit.", store["commit"]),
        ("disk_free_bytes", "Free on the store's disk.", disk["free"]),
        ("disk_size_bytes", "The size of the store's disk.", disk["total"]),
        ("disk_low", "1 while the low-disk alarm is set.", disk["low"]),
        ("reload_ok", "0 if the last reload was refused.", not reload["problems"]),
        ("reload_waiting", "Cells and tools whose change waits for a lot.", len(reload["waiting"])),
    ):
        yield _family(name, text, (), [((), value)])
    for name, text, by_class in (
        ("retained_bytes", "What each class of retention holds.", store["kept"]),
        ("retention_removed_total", "Rows that retention has removed.", store["removed"]),
    ):
        yield _family(name, text, ("class",), (((key,), value) for key, value in by_class.items()))
    for name, text, key in (
        ("cell_busy", "1 in mid-lot.", "busy"),
        ("cell_held", "1 while it waits for a person.", "holds"),
    ):
        yield _family(name, text, ("cell",), (((each["id"],), bool(each[key])) for each in now["cells"]))


_PER_TOOL: Final[tuple[tuple[str, str, Callable[[Json], Any]], ...]] = (
    ("link_up", "1 while the link is up.", lambda tool: tool["link"] == "up"),
    ("ready", "1 while the tool is on line and set up.", lambda tool: tool["stage"] == "ready"),
    ("alarms", "Alarms that are set.", lambda tool: len(tool["alarms"])),
    ("timeouts_total", "Our messages that got no reply within T3.", lambda tool: tool["timeouts"]),
    ("link_losses_total", "Times that the link went down.", lambda tool: tool["link_losses"]),
    ("acknowledge_seconds", "From taking a message up to its reply.", lambda tool: tool["acknowledge"]),
)
_PER_TOOL_AND_LABEL: Final[tuple[tuple[str, str, str, Callable[[Json], Json]], ...]] = (
    ("messages_total", "Data messages.", "direction", lambda tool: tool["messages"]),
    ("e10_state", "1 for the state that the tool is in.", "state", lambda tool: {tool["e10"]: 1}),
    ("line_faults_total", "Faults of a SECS-I line.", "fault", lambda tool: tool.get("line") or {}),
)


def _of_tools(tools: list[Json]) -> Iterator[Metric]:
    for name, text, value in _PER_TOOL:
        yield _family(f"tool_{name}", text, ("tool",), (((each["id"],), value(each)) for each in tools))
    for name, text, label, values in _PER_TOOL_AND_LABEL:
        samples = (((each["id"], key), count) for each in tools for key, count in values(each).items())
        yield _family(f"tool_{name}", text, ("tool", label), samples)
