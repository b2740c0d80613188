"""The peer: a plain secsgem script that relays between a handler and a tester, and keeps nothing."""

import logging
import os
import sys

from secsgem import common, gem, hsms
from secsgem.secs import functions, variables

from benchmarks.relay_tools import HARD_BIN, LOADED, RESULT, SITE, SOFT_BIN, UNIT, UNITS_READY


def connect(port):
    settings = hsms.HsmsSettings(
        address="127.0.0.1",
        port=int(port),
        connect_mode=hsms.HsmsConnectMode.ACTIVE,
        device_type=common.DeviceType.HOST,
    )
    host = gem.GemHostHandler(settings)
    host.enable()
    assert host.waitfor_communicating(60)
    return host


def command(host, name, parameter, numbers):
    value = variables.Array(variables.U4, numbers)
    message = host.stream_function(2, 49)(
        {"DATAID": 1, "OBJSPEC": "", "RCMD": name, "PARAMS": [{"CPNAME": parameter, "CEPVAL": value}]}
    )
    host.send_and_waitfor_response(message)


if __name__ == "__main__":
    logging.disable()
    functions.SecsS02F49._is_reply_required = True  # secsgem declares it without the W bit
    handler, tester = map(connect, sys.argv[1:])
    loaded = []

    def on_units_ready(event):
        loaded[:] = event["values"][0]["value"]
        command(tester, "START", "SELECTEDSITELIST", [site for site, flag in enumerate(loaded, 1) if flag])

    def on_result(event):
        sites, _, bins, _ = (each["value"] for each in event["values"])
        by_site = dict(zip(sites, bins, strict=True))
        command(handler, "BIN-UNITS", "BINS", [by_site.get(site, 0) for site in range(1, len(loaded) + 1)])

    handler.events.collection_event_received += on_units_ready
    tester.events.collection_event_received += on_result
    handler.subscribe_collection_event(UNITS_READY, [LOADED])
    tester.subscribe_collection_event(RESULT, [SITE, UNIT, HARD_BIN, SOFT_BIN])
    handler.send_remote_command("START", [])
    sys.stdin.read()
    os._exit(0)
