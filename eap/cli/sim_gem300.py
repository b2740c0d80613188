"""The options that only `eap sim gem300` has."""

from typing import Annotated, Final

import typer

from eap.sim.gem300.faults import FAULTS
from eap.sim.gem300.injection import BadFault, FaultRequest, Injection, read_fault, usage
from eap.sim.gem300.line import Line
from eap.sim.gem300.operator import will_load

_PANEL: Final = "For gem300"
_FAULT_TIME: Final = 10.0


def _list_faults(wanted: bool) -> None:
    if wanted:
        width = max(len(usage(name)) for name in FAULTS)
        for name, fault in FAULTS.items():
            typer.echo(f"{usage(name):{width}}  {fault.description}")
        typer.echo("\nLINK is tool (the default) or efem. EVENT is a name such as GlassComplete.")
        typer.echo(
            "A fault strikes once: the first carrier to get that far, or the one named, as in stall@C0002."
        )
        raise typer.Exit


EfemPortOption = Annotated[
    int | None,
    typer.Option(min=0, max=65535, help="Give the EFEM its own link, on this port.", rich_help_panel=_PANEL),
]
GlassIdsOption = Annotated[
    bool, typer.Option("--glass-ids", help="Report GlassIDRead for each glass.", rich_help_panel=_PANEL)
]
FaultOption = Annotated[
    list[str] | None,
    typer.Option(
        metavar="NAME[=VALUE][@CARRIER]",
        help="Misbehave once in this way. May be repeated.",
        rich_help_panel=_PANEL,
    ),
]
FaultTimeOption = Annotated[
    float | None,
    typer.Option(
        min=0, help=f"Seconds that a fault lasts; {_FAULT_TIME:g} by default.", rich_help_panel=_PANEL
    ),
]
ListFaultsOption = Annotated[
    bool,
    typer.Option(
        "--list-faults", callback=_list_faults, is_eager=True, help="List the faults.", rich_help_panel=_PANEL
    ),
]


def read_faults(texts: list[str]) -> list[FaultRequest]:
    try:
        faults = [read_fault(each) for each in texts]
    except BadFault as error:
        raise typer.BadParameter(str(error), param_hint="--fault") from None
    for fault in faults:
        if fault.carrier and not will_load(fault.carrier):
            problem = f"{fault.carrier} never comes. The carriers are C0001, C0002 and so on."
            raise typer.BadParameter(problem, param_hint="--fault")
    return faults


def make_line(
    two_links: bool,
    device_id: int,
    seed: int,
    glass_ids: bool,
    faults: list[FaultRequest],
    seconds: float | None,
) -> Line:
    line = Line(links=2 if two_links else 1, seed=seed)
    line.tool.device_id = line.efem.device_id = device_id
    line.reads_glass_ids = glass_ids
    for fault in faults:
        Injection(line, fault, _FAULT_TIME if seconds is None else seconds, typer.echo)
    return line
