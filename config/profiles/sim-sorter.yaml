# The four-site sorter of `eap sim` and `eap demo`.
profile: gem
description: Simulated four-site test sorter
variables:
  Clock: 1
  ControlState: 2
  ProcessState: {id: 3, names: {1: IDLE, 4: EXECUTING, 5: PAUSED}}
  AlarmsSet: 4
  PPChangeName: 11
  PPChangeStatus: 12
  ChangedECID: 13
  LimitVariable: 14
  EventLimit: 15
  TransitionType: 16
  LotID: {id: 101, role: lot}
  Sites: {id: 102, role: site}
  UnitIDs: {id: 103, role: unit}
  HardBins: {id: 104, role: hard_bin}
  SoftBins: {id: 105, role: soft_bin}
  ChuckTemp: {id: 111, unit: degC}
  ContactForce: {id: 112, unit: N}
  UnitsTested: 113
  PPExecName: 114
  SoakTime: {id: 121, unit: s, constant: true}
  TargetTemp: {id: 122, unit: degC, constant: true, format: F4, min: -40, max: 125}
events:
  EquipmentOffline: 1
  ControlStateLocal: 2
  ControlStateRemote: 3
  ProcessStateChange: 4
  SpoolingActivated: 5
  SpoolingDeactivated: 6
  ProcessProgramChange: 7
  ConstantChange: 8
  LimitCrossed: 9
  LotStart: {id: 1001, role: lot.started, report: [Clock, LotID]}
  LotEnd: {id: 1002, role: lot.completed, report: [Clock, LotID]}
  UnitsBinned: {id: 1003, role: bin.result, report: [Sites, UnitIDs, HardBins, SoftBins]}
pass_bins: [1]
e10: {down_alarms: [501]}
alarms: {enable: all}
traces:
  contact: {id: 1, period: 0.5, group: 2, variables: [ChuckTemp, ContactForce]}
commands:
  PP-SELECT: {parameters: {PPID: A}}
  START: {parameters: {LOTID: {format: A, min: 1, max: 20}, TOUCHDOWNS: {format: U2, optional: true}}}
  PAUSE: {}
  RESUME: {}
  LOCAL: {}
  REMOTE: {}
