"""A tester's datalogs: fetched as data sets, and stored record by record."""

from typing import Final

from eap.capabilities.datalogs import ops
from eap.capabilities.datalogs.fetching import LiveDatalogs, keep_fetching
from eap.capabilities.datalogs.stored import Datalogs
from eap.host.capability import Capability

CAPABILITY: Final = Capability(
    states=(Datalogs, LiveDatalogs),
    while_connected=(keep_fetching,),
    ops=ops.OPS,
    publishes=("datalog.started", "datalog.stored", "datalog.failed"),
)
