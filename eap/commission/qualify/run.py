"""Runs the checks in order, and draws GEM's compliance statement from them."""

import contextlib
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Final, Literal

from eap.commission.probe import connected
from eap.commission.qualify import reading, reports, required, settings, stream9, traces, watching
from eap.commission.qualify.bench import Bench, Check, Exchange, Failed, NotTried, Options
from eap.config.tool import ToolConfig
from eap.link.channel import Link
from eap.link.errors import Aborted, LinkDown, LinkError, NotUnderstood, ReplyTimeout
from eap.secs.errors import SecsError

Verdict = Literal["passed", "failed", "not tried"]

# Stream 9 comes late: some tools drop the link over a wrong message.
CHECKS: Final = (
    *reading.CHECKS, *required.CHECKS, *reports.CHECKS, *settings.CHECKS,
    *traces.CHECKS, *stream9.CHECKS, *watching.CHECKS,
)  # fmt: skip

FUNDAMENTAL: Final = (
    *(
        "State Models",
        "Equipment Processing States",
        "Host-Initiated S1F13/F14 Scenario",
        "Event Notification",
    ),
    *("On-Line Identification", "Error Messages", "Documentation", "Control (Operator Initiated)"),
)
ADDITIONAL: Final = (
    *("Establish Communications", "Dynamic Event Report Configuration", "Variable Data Collection"),
    *("Trace Data Collection", "Status Data Collection", "Alarm Management", "Remote Control"),
    *(
        "Equipment Constants",
        "Process Program Management",
        "Material Movement",
        "Equipment Terminal Services",
    ),
    *("Clock", "Limits Monitoring", "Spooling", "Control (Host-Initiated)"),
)


@dataclass(frozen=True)
class Result:
    check: Check
    verdict: Verdict
    detail: str
    evidence: Sequence[Exchange] = ()
    seconds: float = 0
    lacking: bool = False
    """It failed because the tool does not have the message at all."""


@dataclass(frozen=True)
class Row:
    """Of the compliance statement. None is "not tested"."""

    capability: str
    implemented: bool | None
    compliant: bool | None
    results: list[Result]


@dataclass
class Outcome:
    config: ToolConfig
    options: Options
    began: datetime = field(default_factory=lambda: datetime.now(UTC))
    model: str | None = None
    software: str | None = None
    results: list[Result] = field(default_factory=list)
    unrestored: list[str] = field(default_factory=list)

    def count(self, verdict: Verdict) -> int:
        return sum(each.verdict == verdict for each in self.results)

    def statement(self) -> tuple[list[Row], list[Row]]:
        """By GEM's rule, no additional capability is compliant while a fundamental requirement is not."""
        fundamental = [self._row(each, True) for each in FUNDAMENTAL]
        sound = all(each.compliant is not False for each in fundamental)
        return fundamental, [self._row(each, sound) for each in ADDITIONAL]

    def _row(self, capability: str, sound: bool) -> Row:
        results = [each for each in self.results if each.check.capability == capability]
        tried = [each for each in results if each.verdict != "not tried"]
        if not tried:
            return Row(capability, None, None, results)
        implemented = not all(each.lacking for each in tried)
        return Row(
            capability, implemented, sound and all(each.verdict == "passed" for each in tried), results
        )


async def qualify(
    config: ToolConfig,
    link: Link,
    options: Options,
    progress: Callable[[Result | str], None] = lambda news: None,
    checks: Sequence[Check] = CHECKS,
) -> Outcome:
    """Raises LinkDown if the tool cannot be reached at all. A link that is lost later is opened again."""
    outcome, bench = Outcome(config, options), Bench(config, options)
    waiting = list(checks)
    while waiting:
        before = len(waiting)
        try:
            async with connected(
                config, link, may_go_online=options.online, patience=options.patience, listener=bench.listen
            ) as bench.probe:
                outcome.model, outcome.software = bench.probe.model, bench.probe.software
                while waiting:
                    if waiting[0] is watching.CHECKS[0] and options.watch_seconds:
                        progress(f"Watching for up to {options.watch_seconds:g} s. The operator may act now.")
                        await bench.wait_for(lambda: watching.all_seen(bench), options.watch_seconds)
                    result, lost = await _try(waiting.pop(0), bench)
                    outcome.results.append(result)
                    progress(result)
                    if lost:
                        break
        except LinkDown as error:
            if not outcome.results:
                raise
            if len(waiting) == before:
                outcome.results += [
                    Result(each, "not tried", f"the tool was lost: {error}") for each in waiting
                ]
                break
    outcome.unrestored = list(dict.fromkeys(bench.unrestored))
    return outcome


async def _try(check: Check, bench: Bench) -> tuple[Result, bool]:
    """Also gives whether the link was lost."""
    if check.changes and not bench.options.change_settings:
        return Result(check, "not tried", "it changes a setting, so it needs --change-settings"), False
    began, bench.evidence = time.monotonic(), []
    verdict: Verdict = "failed"
    failure = None
    try:
        verdict, detail = "passed", await check.run(bench)
    except NotTried as reason:
        verdict, detail = "not tried", str(reason)
    except (Failed, LinkError, SecsError) as error:
        failure, detail = error, str(error)
    lacking = isinstance(failure, Aborted | ReplyTimeout) or (
        isinstance(failure, NotUnderstood) and failure.function in (3, 5)
    )
    result = Result(check, verdict, detail, tuple(bench.evidence), time.monotonic() - began, lacking)
    if isinstance(failure, ReplyTimeout):
        # An answer in between keeps the session from taking a few silences for a dead link.
        with contextlib.suppress(LinkError, SecsError):
            await bench.ask(1, 1)
    return result, isinstance(failure, LinkDown)
