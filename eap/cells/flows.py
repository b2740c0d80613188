"""The flow for each kind of cell."""

from collections.abc import Callable, Mapping
from typing import Any, Final

from eap.config.tool import ToolConfig
from eap.flows.carrier.flow import CarrierFlow
from eap.flows.flow import Flow
from eap.flows.test_cell.flow import TestCellFlow

FLOWS: Final[dict[str, Callable[[Any, Mapping[str, ToolConfig]], Flow[Any]]]] = {
    "carrier": CarrierFlow,
    "test_cell": TestCellFlow,
}
"""By the name under `flow`. Each takes its cell's settings and all tools' files."""
