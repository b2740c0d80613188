"""secsgem's GemEquipmentHandler as a die bonder, in a process of its own: its threads never end cleanly.

Run as a script it reads one JSON order per line, and answers each with a line.
"""

import asyncio
import json
import logging
import os
import subprocess
import sys
import threading
import time
from pathlib import Path

YAML = """
variables:
  ControlState: {id: 1002, role: control_state}
  LotID: {id: 101, role: lot}
  HardBin: {id: 102, role: hard_bin}
  BondForce: {id: 103, unit: N}
events:
  LotStart: {id: 2001, role: lot.started, report: [LotID]}
  DieBinned: {id: 2002, role: bin.result, report: [HardBin, BondForce]}
  LotEnd: {id: 2003, role: lot.completed}
pass_bins: [1]
alarms: {enable: all}
traces:
  bond: {id: 1, period: 0.1, group: 2, variables: [BondForce]}
"""


class SecsgemTool:
    def __init__(self, port, *options):
        self._process = subprocess.Popen(
            [sys.executable, "-P", __file__, str(port), *options],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )

    def __enter__(self):
        assert self._process.stdout.readline() == "ready\n"
        return self

    def __exit__(self, *_):
        self._process.kill()
        self._process.communicate()

    async def do(self, **order):
        print(json.dumps(order), file=self._process.stdin, flush=True)
        return json.loads(await asyncio.to_thread(self._process.stdout.readline))


def order_its_threads():
    """It begins to read before it notes the connection, so on a busy machine it may lose our select."""
    from secsgem.hsms import HsmsProtocol

    connecting = threading.Lock()
    connect, receive = HsmsProtocol._on_connected, HsmsProtocol._on_connection_message_received

    def on_connected(*arguments):
        with connecting:
            connect(*arguments)

    def on_message(*arguments):
        with connecting:
            pass
        receive(*arguments)

    HsmsProtocol._on_connected, HsmsProtocol._on_connection_message_received = on_connected, on_message


def build(port, *options):
    from secsgem import common, gem, hsms, secsitcp
    from secsgem.secs import variables

    settings = hsms.HsmsSettings(
        address="127.0.0.1",
        port=port,
        connect_mode=hsms.HsmsConnectMode.PASSIVE,
        device_type=common.DeviceType.EQUIPMENT,
    )
    if "secs1" in options:
        server = secsitcp.SecsITcpConnectMode.SERVER
        settings = secsitcp.SecsITcpSettings(
            port=port, connect_mode=server, device_type=common.DeviceType.EQUIPMENT
        )
    tool = gem.GemEquipmentHandler(settings)
    if "secs1" in options:
        # Its master takes any byte for EOT, so it cannot stand contention. Only we send S1F13.
        tool.send_stream_function = lambda _: True
    tool.status_variables[101] = gem.StatusVariable(101, "LotID", "", variables.String, False, value="")
    tool.data_values[102] = gem.DataValue(102, "HardBin", variables.U1, False)
    tool.status_variables[103] = gem.StatusVariable(103, "BondForce", "N", variables.F4, False, value=1.1)
    for ceid, name in {2001: "LotStart", 2002: "DieBinned", 2003: "LotEnd"}.items():
        tool.collection_events[ceid] = gem.CollectionEvent(ceid, name, [])
    tool.alarms[7] = gem.Alarm(7, "Vacuum", "Vacuum lost", 2, 2007, 2008)

    tool.equipment_constants[201] = gem.EquipmentConstant(201, "Speed", 0, 100, 50, "%", variables.U2, False)
    tool.remote_commands["LOAD"] = gem.RemoteCommand("LOAD", "Load", ["LOT", "SLOT"], 2009)
    tool.told = []
    tool.callbacks.rcmd_LOAD = lambda **parameters: tool.told.append(parameters)

    def on_display(_, message):
        tool.told.append(settings.streams_functions.decode(message).TEXT.get())
        return tool.stream_function(10, 4)(0)

    tool.register_stream_function(10, 3, on_display)

    # secsgem has the messages of a trace, but no trace.
    def sample(trid, group):
        for number in range(group, 200, group):
            time.sleep(0.1 * group)
            values = [variables.F4(tool.status_variables[103].value)] * group
            data = {"TRID": trid, "SMPLN": number, "STIME": "2030010203040560", "SV": values}
            tool.send_stream_function(tool.stream_function(6, 1)(data))

    def on_trace(_, message):
        request = settings.streams_functions.decode(message)
        threading.Thread(target=sample, args=(request.TRID.get(), request.REPGSZ.get()), daemon=True).start()
        return tool.stream_function(2, 24)(0)

    tool.register_stream_function(2, 23, on_trace)
    return tool


def add_name_lists(tool):
    """secsgem has the messages S1F21 to S1F24, but its tool does not answer them."""
    data = [{"VID": id, "DVVALNAME": each.name, "UNITS": ""} for id, each in tool.data_values.items()]
    events = [
        {"CEID": id, "CENAME": each.name, "VID": list(tool.data_values)}
        for id, each in tool.collection_events.items()
    ]
    tool.register_stream_function(1, 21, lambda *_: tool.stream_function(1, 22)(data))
    tool.register_stream_function(1, 23, lambda *_: tool.stream_function(1, 24)(events))


def is_listening(port):
    lines = Path("/proc/net/tcp").read_text().splitlines()
    return any(line.split()[1:4:2] == [f"0100007F:{port:04X}", "0A"] for line in lines)


def obey(tool, order):
    # A trial connection would use up the one that it accepts.
    while "listening" in order and not is_listening(tool.settings.port):
        time.sleep(0.01)
    for vid, value in order.get("set", {}).items():
        (tool.status_variables | tool.data_values)[int(vid)].value = value
    if ceid := order.get("event"):
        # As trigger_collection_events does, but not in a thread, so that events keep their order.
        assert tool.registered_collection_events[ceid].enabled
        report = {"DATAID": 1, "CEID": ceid, "RPT": tool._build_collection_event(ceid)}
        return tool.send_and_waitfor_response(tool.stream_function(6, 11)(report)).data.hex()
    if "alarm" in order:
        # It sends S5F1 without W, and then waits a T3 for the reply all the same.
        tool.settings.timeouts.t3, t3 = 0.2, tool.settings.timeouts.t3
        (tool.set_alarm if order["on"] else tool.clear_alarm)(order["alarm"])
        tool.settings.timeouts.t3 = t3
    if "control" in order:
        return tool.control_state.current.name
    return tool.told if "tell" in order else None


if __name__ == "__main__":
    logging.disable()
    order_its_threads()
    equipment = build(int(sys.argv[1]), *sys.argv[2:])
    if "names" in sys.argv:
        add_name_lists(equipment)
    equipment.enable()
    print("ready", flush=True)
    try:
        for line in sys.stdin:
            print(json.dumps(obey(equipment, json.loads(line))), flush=True)
    except Exception as error:
        print(json.dumps(repr(error)), flush=True)
    os._exit(0)
