"""The processing state models of the equipment standards, as tables."""

from typing import Final

from eap.models.handler import HANDLER
from eap.models.inspection import INSPECTION
from eap.models.tester import TESTER

MODELS: Final = {"handler": HANDLER, "tester": TESTER, "inspection": INSPECTION}
