# The handler of `eap sim handler` and `eap demo`.
profile: e123-handler
description: Simulated test handler
variables:
  Clock: 1
  ControlState: 2
  AlarmsSet: 4
  ProcessState:
    id: 3
    names: {0: INIT, 1: IDLE, 2: SETTING UP, 3: READY, 4: PRELOADING, 5: LOADING, 6: AWAITING COMMAND,
            7: CONTACTOR OPEN, 8: STOPPING, 9: ALARM PAUSED, 10: PAUSING, 11: PAUSED, 12: CHECKING,
            13: ABORTING, 14: ABORTED, 15: IDLE WITH ALARMS}
  ProcessSiteLoaded: 101
  ProcessSiteStatus: 102
  ProcessSiteCount: 103
  UnitCount: 104
  CategoryCount: 105
  PPExecName: 106
  KitID: 107
  MediaID: 108
  ProcessSiteTemp: 109
events:
  EquipmentOffline: 1
  ControlStateLocal: 2
  ControlStateRemote: 3
  ProcessStateChange: 4
  SpoolingActivated: 5
  SpoolingDeactivated: 6
  SetupComplete: 1001
  UnitsReady: 1002
  SortComplete: 1003
  LastUnitCompleted: 1004
  InputsEmpty: 1005
  PreloadComplete: 1006
  UnitCntInterval: 1007
