"""The tester (SEMI E122). Triggers in capitals are remote commands."""

from typing import Final

from eap.models.model import PREVIOUS, StateModel

TESTER: Final = StateModel(
    groups={
        "PROCESS": ("SETTING UP", "READY", "EXECUTING"),
        "PAUSE": ("PROCESS PAUSE", "ALARM PAUSED"),
        "PROCESS PAUSE": ("PAUSING", "PAUSED", "CHECKING"),
    },
    transitions={
        0: ("GEM READY", "START-EXEC", "INIT"),
        1: ("INIT", "initialised", "IDLE"),
        2: ("IDLE", "PP-SELECT", "SETTING UP"),
        3: ("SETTING UP", "set up", "READY"),
        4: ("READY", "START", "EXECUTING"),
        5: ("EXECUTING", "tested", "READY"),
        6: ("EXECUTING", "test failed", "READY"),
        7: ("PROCESS", "PAUSE", "PAUSING"),
        8: ("PAUSING", "safe", "PAUSED"),
        9: ("PROCESS", "STOP", "STOPPING"),
        10: ("PROCESS", "ABORT", "ABORTING"),
        11: ("PROCESS", "alarm", "ALARM PAUSED"),
        12: ("SETTING UP", "set-up failed", "IDLE"),
        13: ("PAUSED", "RESUME", "CHECKING"),
        14: ("CHECKING", "check failed", "PAUSED"),
        15: ("CHECKING", "checked", PREVIOUS),
        16: ("PROCESS PAUSE", "alarm", "ALARM PAUSED"),
        17: ("ALARM PAUSED", "alarms cleared", "PAUSED"),
        18: ("PAUSE", "STOP", "STOPPING"),
        19: ("PAUSE", "ABORT", "ABORTING"),
        20: ("STOPPING", "stopped", "IDLE"),
        21: ("STOPPING", "ABORT", "ABORTING"),
        22: ("ABORTING", "safe", "IDLE"),
        23: ("IDLE", "STOP-EXEC", "GEM READY"),
        24: ("IDLE", "alarm", "IDLE WITH ALARMS"),
        25: ("IDLE WITH ALARMS", "alarms cleared", "IDLE"),
        26: ("IDLE WITH ALARMS", "STOP-EXEC", "GEM READY"),
        27: ("INIT", "alarm", "INIT WITH ALARMS"),
        28: ("INIT WITH ALARMS", "alarms cleared", "INIT"),
        29: ("INIT WITH ALARMS", "STOP-EXEC", "GEM READY"),
    },
    commands={
        "ABORT": ("PROCESS", "PAUSE", "STOPPING"),
        "PAUSE": ("PROCESS",),
        "PP-SELECT": ("IDLE",),
        "RESUME": ("PAUSED",),
        "START": ("READY",),
        "START-EXEC": ("GEM READY",),
        "STOP": ("PROCESS", "PAUSE"),
        "STOP-EXEC": ("IDLE", "IDLE WITH ALARMS", "INIT WITH ALARMS"),
    },
)
