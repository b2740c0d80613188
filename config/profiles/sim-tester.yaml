# The tester of `eap sim tester` and `eap demo`.
profile: e122-tester
description: Simulated tester
variables:
  Clock: 1
  ControlState: 2
  AlarmsSet: 4
  ProcessState:
    id: 3
    names: {0: GEM READY, 1: INIT, 2: IDLE, 3: SETTING UP, 4: READY, 5: EXECUTING, 6: PAUSING, 7: PAUSED,
            8: STOPPING, 9: ABORTING, 10: ALARM PAUSED, 11: CHECKING, 12: IDLE WITH ALARMS, 13: INIT WITH ALARMS}
  SiteID: 101
  UnitID: 102
  HardBinID: 103
  SoftBinID: 104
  ClassID: 105
  HardBinName: 106
  SoftBinName: 107
  ClassName: 108
  TestID: 109
  TestName: 110
  TestType: 111
  LowLimit: 112
  HighLimit: 113
  Units: 114
  PPExecName: 115
  EnabledSites: 116
  DatalogPlanName: 117
events:
  EquipmentOffline: 1
  ControlStateLocal: 2
  ControlStateRemote: 3
  ProcessStateChange: 4
  SpoolingActivated: 5
  SpoolingDeactivated: 6
  SetupComplete: 1001
  TestComplete: 1002
  TestAborted: 1003
  EnableSite: 1004
  DisableSite: 1005
pass_bins: [1]
