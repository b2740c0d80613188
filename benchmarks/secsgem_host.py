"""The peer: one secsgem GemHostHandler per tool. It decodes and acknowledges, and keeps nothing."""

import logging
import os
import sys

from secsgem import common, gem, hsms

from benchmarks.load import CEID, VIDS

if __name__ == "__main__":
    logging.disable()
    hosts = []
    for port in sys.argv[1:]:
        settings = hsms.HsmsSettings(
            address="127.0.0.1",
            port=int(port),
            connect_mode=hsms.HsmsConnectMode.ACTIVE,
            device_type=common.DeviceType.HOST,
        )
        hosts.append(gem.GemHostHandler(settings))
        hosts[-1].enable()
    for host in hosts:
        assert host.waitfor_communicating(60)
        host.subscribe_collection_event(CEID, list(VIDS))
    sys.stdin.read()
    os._exit(0)
