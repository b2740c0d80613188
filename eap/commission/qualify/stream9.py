"""GEM's error messages. Each wrong message would be harmless even to a tool that obeyed it."""

from functools import partial
from typing import Final

from msgspec.structs import replace

from eap.commission.qualify.bench import Bench, Check, Failed, require
from eap.host.errors import Ignored
from eap.link.errors import Aborted, NotUnderstood
from eap.link.session import offending_header
from eap.secs.items import F8, L

# Streams and functions up to 63 are the standard's, so no vendor gives these a meaning.
_WRONG: Final = {
    1: (1, 1, None),
    3: (63, 1, None),
    5: (1, 61, None),
    7: (1, 3, L(L(F8(0.5, 0.5), L()))),
}


async def complains(function: int, bench: Bench) -> str:
    probe, wanted = bench.probe, f"S9F{function}"
    primary = probe.session.primary(*_WRONG[function])
    if function == 1:
        primary = replace(primary, device_id=(primary.device_id + 0x1234) % 0x8000)
    try:
        await probe.unless_ignored(primary)
    except NotUnderstood as error:
        require(error.function == function, f"{error}; it should be {wanted}")
        about = offending_header(bench.heard[wanted][-1].received)
        require(
            about and (about.name, about.system) == (primary.name, primary.system),
            f"{wanted} lacks the header of our message",
        )
        return str(error)
    except (Aborted, Ignored) as error:
        raise Failed(f"{error}; it should get an {wanted} that holds its header") from None
    raise Failed(f"it answers as if nothing were wrong; it should send {wanted}")


CHECKS: Final = tuple(
    Check(f"s9f{function}", f"{what} gets S9F{function}", "Error Messages", partial(complains, function))
    for function, what in {
        1: "A wrong device id",
        3: "An unknown stream",
        5: "An unknown function",
        7: "Illegal data",
    }.items()
)
