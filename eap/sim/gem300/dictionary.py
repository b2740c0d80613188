"""What the EFEM and the tool have. Each has all of it, and uses its own part."""

from typing import Final

from eap.secs.items import F4, U1, U4, A, L
from eap.sim.dictionary import Alarm, Dictionary, Variable

RECIPES: Final = ("COAT-TOP", "COAT-BOTTOM")
GLASS_ALARM: Final = 701
_TEXTS: Final = "CarrierID SubstrateID ProcessJobID ControlJobID PPID ModuleID Side OperatorID MaterialID"
_NUMBERS: Final = "PortID SlotID PortState AccessMode RecipeStep"
# Numbered in this order, and tool files have the numbers: add only at the end.
_EVENTS: Final = """
    ReadyToLoad CarrierArrived CarrierClamped CarrierIDRead CarrierIDReadFailed CarrierIDVerified SlotMapRead
    SlotMapVerified CarrierAccessStart CarrierAccessEnd ReadyToUnload CarrierRemoved CarrierEjected
    PortStateChange AccessModeAuto AccessModeManual
    ProcessJobQueued ProcessJobSetup ProcessStart ProcessComplete ProcessCancel ProcessAbort ProcessStop
    ProcessPause ProcessResume
    ControlJobCreated ControlJobCompleted ControlJobCancelled ControlJobStopped ControlJobAborted
    ControlJobPaused ControlJobResumed
    GlassStart GlassComplete GlassEjected GlassInspection FlipStart FlipEnd
    ModuleStart ModuleComplete RecipeStepStart RecipeStepComplete
    MaterialMounted MaterialUnmounted MaterialUsed OperatorChange EquipmentIdle EquipmentRun
    GlassIDRead EquipmentDown EquipmentMaintenance
"""


def dictionary(model: str) -> Dictionary:
    found = Dictionary(model)
    values = dict.fromkeys(_TEXTS.split(), A("")) | dict.fromkeys(_NUMBERS.split(), U1())
    values |= {"SlotMap": L(), "MaterialUsage": U4(), "Thickness": F4()}
    found.variables += [
        Variable(id, name, value, "data") for id, (name, value) in enumerate(values.items(), 201)
    ]
    found.variables.append(Variable(6, "EquipmentState", A("IDLE")))
    found.events |= {name: ceid for ceid, name in enumerate(_EVENTS.split(), 2001)}
    found.alarms.append(Alarm(GLASS_ALARM, 7, "Glass needs attention"))
    return found
