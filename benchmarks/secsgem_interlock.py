"""The peer: a plain secsgem script that makes the same reads at each start, and keeps nothing."""

import logging
import os
import sys
import threading

from benchmarks.interlock_tool import CHANGED, RECIPE, RUN, STATE
from benchmarks.secsgem_relay import connect


def check(host, cause):
    _, recipe = host.request_svs([STATE, RECIPE]).get()
    if cause == "parameter":
        values = dict(line.split(" = ") for line in host.request_process_program(recipe)[1].splitlines())
        is_wrong = float(values["Force"].split()[0]) > 5
    else:
        is_wrong = True  # no lot
    if is_wrong:
        host.send_remote_command("STOP", [])


if __name__ == "__main__":
    logging.disable()
    host = connect(sys.argv[1])

    def on_event(event):
        if event["values"][0]["value"] == RUN:
            # A request from within secsgem's own callback would wait for ever.
            threading.Thread(target=check, args=(host, sys.argv[2])).start()

    host.events.collection_event_received += on_event
    host.subscribe_collection_event(CHANGED, [STATE])
    sys.stdin.read()
    os._exit(0)
