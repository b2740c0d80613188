"""Error detection: why a machine has stopped, and rules on errors that repeat or on silence."""

from typing import Final

from eap.capabilities.detection import settings
from eap.capabilities.detection.detector import Detector, classify
from eap.host.capability import Capability

CAPABILITY: Final = Capability(
    keys=(settings.Keys,),
    checks=(settings.check,),
    meanings=dict.fromkeys(("alarm.set", "alarm.cleared"), classify),
    states=(Detector,),
    publishes=("stop.began", "stop.explained", "stop.ended"),
)
