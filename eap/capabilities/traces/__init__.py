"""Traces: variables that the tool samples by itself, or that we poll."""

from typing import Final

from eap.capabilities.traces import ops, running, settings
from eap.capabilities.traces.polling import keep_polling
from eap.capabilities.traces.state import Traces
from eap.host.capability import Capability, Step

CAPABILITY: Final = Capability(
    keys=(settings.Keys,),
    numbered={"traces": "trid"},
    checks=(settings.check,),
    states=(Traces,),
    messages=running.MESSAGES,
    start_up=(Step("starting traces", running.start_traces, "last"),),
    while_ready=(running.keep_traces_running, keep_polling),
    ops=ops.OPS,
    publishes=("trace.sampled",),
)
