"""The checks that write a setting, and put it back."""

from datetime import UTC, datetime, timedelta
from typing import Final

from eap.commission.qualify.bench import Bench, Check, NotTried, require
from eap.commission.qualify.reading import clock_text, exactly, formatted_recipe
from eap.link.errors import TransactionFailed
from eap.secs.acks import read_ack
from eap.secs.errors import SecsError
from eap.secs.items import U1, A, B, Item, L
from eap.secs.shapes import Id, elements, fields, read_code, read_id
from eap.secs.times import TimeForm, read_time, write_time

SCRATCH_RECIPE: Final = A("EAPQUALIFY")
_CLOCK_STEP: Final = timedelta(seconds=30)
_FORMS: Final[dict[int, TimeForm]] = {12: "short", 16: "long"}


async def set_constant(bench: Bench) -> str:
    """With the value that it has, since any other could change how the machine behaves."""
    constant = bench.listed("constant")[0]
    ecid = bench.id("vid", constant.id)
    [value] = exactly(await bench.ask(2, 13, L(ecid)), 1, "S2F14")
    await bench.expect("EAC", 2, 15, L(L(ecid, value)))
    await bench.expect("EAC", 2, 15, L(L(bench.id("vid", bench.unknown_vid()), value)), 1)
    return f"{constant.name} took its own value; an unknown constant got EAC 1"


async def _enabled_alarms(bench: Bench) -> list[Id]:
    return [read_id(fields(each, 3, "S5F8")[1], "ALID") for each in elements(await bench.ask(5, 7), "S5F8")]


async def switch_alarm(bench: Bench) -> str:
    alid = bench.listed("alarms")[0].id
    try:
        was_enabled = alid in await _enabled_alarms(bench)
    except (TransactionFailed, SecsError) as error:
        raise NotTried(
            f"the tool does not say what is enabled now, so it could not be put back: {error}"
        ) from None

    async def switch(on: bool) -> None:
        await bench.expect("ACKC5", 5, 3, L(B(0x80 * on), bench.id("alid", alid)))
        require(
            (alid in await _enabled_alarms(bench)) == on,
            f"it accepted S5F3 for {alid}, but S5F8 shows no change",
        )

    async with bench.restoring(f"whether alarm {alid} is enabled", lambda: switch(was_enabled)):
        await switch(not was_enabled)
    return f"alarm {alid} was switched, and switched back"


async def _lead_of_clock(bench: Bench) -> tuple[timedelta, TimeForm]:
    text = await clock_text(bench)
    moment = read_time(text, bench.config.timezone)
    assert moment is not None
    return moment - datetime.now(UTC), _FORMS.get(len(text), "extended")


async def set_clock(bench: Bench) -> str:
    lead, form = await _lead_of_clock(bench)

    async def set_to(ahead: timedelta) -> None:
        await bench.expect(
            "TIACK", 2, 31, A(write_time(datetime.now(UTC) + ahead, form, bench.config.timezone))
        )

    await set_to(lead + _CLOCK_STEP)
    async with bench.restoring("the clock is 30 s ahead of where it was", lambda: set_to(lead)):
        moved = (await _lead_of_clock(bench))[0] - lead
        require(
            abs(moved - _CLOCK_STEP) < _CLOCK_STEP / 3,
            f"it was set 30 s on, but moved {moved.total_seconds():.0f} s",
        )
    return "it was set 30 s on, and back"


async def terminal(bench: Bench) -> str:
    await bench.expect("ACKC10", 10, 3, L(B(0), A("Host acceptance test. No action is needed.")))
    return "the tool took a text for its screen"


async def _has_scratch_recipe(bench: Bench) -> bool:
    return any(
        each.data.rstrip() == SCRATCH_RECIPE.data for each in elements(await bench.ask(7, 19), "S7F20")
    )


async def recipe_round_trip(bench: Bench) -> str:
    """A copy under a name of its own: no recipe of the tool is overwritten or deleted."""
    _, *body = await formatted_recipe(bench)
    if await _has_scratch_recipe(bench):
        raise NotTried("the tool already has a recipe named EAPQUALIFY")

    async def delete() -> None:
        if await _has_scratch_recipe(bench):
            await bench.expect("ACKC7", 7, 17, L(SCRATCH_RECIPE))
            require(not await _has_scratch_recipe(bench), "it accepted S7F17, but still lists the recipe")

    def verdict() -> Item | None:
        lists = (each.received.item for each in bench.heard["S7F27"])
        return next((each for each in lists if each and each.items[:1] == (SCRATCH_RECIPE,)), None)

    async with bench.restoring("the recipe EAPQUALIFY is still on the tool", delete):
        ack = await bench.ack("ACKC7", 7, 23, L(SCRATCH_RECIPE, *body))
        require(ack.accepted, f"S7F24 says {ack} to a copy of its own recipe")
        require(verified := await bench.wait_for(verdict), "no verification (S7F27) followed the download")
        errors = [
            read_ack("ACKC7A", each) for each in elements(exactly(verified, 2, "S7F27")[1], "the errors")
        ]
        require(all(each.accepted for each in errors), "S7F27 finds errors in a copy of its own recipe")
        require(await _has_scratch_recipe(bench), "it accepted the recipe, but does not list it")
        await delete()
    return "a copy was downloaded, verified, listed and deleted"


async def spooling(bench: Bench) -> str:
    """The settings cannot be read, and the spool holds real data. So it gets only what it must refuse."""
    reply = await bench.ask(2, 43, L(L(U1(1), L())))
    if read_code(reply, "RSPACK") == 0:
        bench.unrestored.append(
            "the choice of messages to spool, which cannot be read; a host sets it at start-up"
        )
    require(read_code(reply, "RSPACK") == 1, "it agrees to spool stream 1, which GEM forbids")
    return "it refuses to spool stream 1"


CHECKS: Final = (
    Check("constant-set", "Setting a constant (S2F15)", "Equipment Constants", set_constant, True),
    Check("alarm-switch", "Enabling and disabling an alarm (S5F3)", "Alarm Management", switch_alarm, True),
    Check("clock-set", "Setting the clock (S2F31)", "Clock", set_clock, True),
    Check("terminal-show", "A text for the operator (S10F3)", "Equipment Terminal Services", terminal, True),
    Check(
        "recipe-download",
        "Download, verify and delete a formatted recipe (S7F23, S7F27, S7F17)",
        None,
        recipe_round_trip,
        True,
    ),
    Check("spool-setup", "Choosing what to spool (S2F43)", "Spooling", spooling, True),
)
