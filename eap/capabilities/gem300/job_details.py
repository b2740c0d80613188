"""Ops that ask what each job on a tool is for (S14F1). What the tool does not say is null or empty."""

from typing import Any, Final

from eap.capabilities.gem300.carriers import read_all
from eap.events.arguments import Arguments
from eap.host.op import Call, Ops

OPS: Final = Ops()


@OPS.reading("process_job_details")
async def process_job_details(call: Call, arguments: Arguments) -> Any:
    found = await read_all(call.tool, "ProcessJob", ("RecID", "PRMtlNameList", "RecVariableList"))
    return {
        id: {
            "recipe": recipe if isinstance(recipe, str) else None,
            "carriers": {str(each[0]): _slots(each[1]) for each in _pairs(material)},
            "substrates": [each for each in _listed(material) if isinstance(each, str)],
            "parameters": {str(each[0]): each[1] for each in _pairs(parameters)},
        }
        for id, (recipe, material, parameters) in found
    }


@OPS.reading("control_job_details")
async def control_job_details(call: Call, arguments: Arguments) -> Any:
    found = await read_all(call.tool, "ControlJob", ("ProcessingCtrlSpec", "CarrierInputSpec", "MtrlOutSpec"))
    return {
        id: {
            "process_jobs": _names(jobs),
            "carriers": _names(carriers),
            "output_carriers": list(dict.fromkeys(_names([move[1] for move in _pairs(moves)]))),
        }
        for id, (jobs, carriers, moves) in found
    }


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [] if value is None else [value]


def _pairs(value: Any) -> list[list[Any]]:
    return [each for each in _listed(value) if isinstance(each, list) and len(each) == 2]


def _slots(value: Any) -> list[int]:
    return [each for each in _listed(value) if isinstance(each, int)]


def _names(value: Any) -> list[str]:
    """Each by itself, or at the head of its own list."""
    heads = (each[0] if isinstance(each, list) and each else each for each in _listed(value))
    return [str(each) for each in heads if isinstance(each, str | int)]
