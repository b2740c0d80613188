# The die bonder of `eap sim bonder` and `eap demo`.
profile: die-bonder
description: Simulated die bonder
variables:
  Clock: 1
  ControlState: 2
  ProcessState: {id: 3, names: {1: NOT READY, 2: READY, 3: EXECUTING}}
  LotID: 101
  HardBin: {id: 102, role: hard_bin}
  BondForce: {id: 103, unit: N}
  ErrorText: 104
  MagazineID: 105
  PortID: 106
  WaferID: 107
  MapData: 108
  StripID: {id: 7311, role: substrate}
  StripX: {id: 7312, role: x}
  StripY: {id: 7313, role: y}
  SourceWaferID: {id: 7314, role: source_substrate}
  WaferX: {id: 7315, role: source_x}
  WaferY: {id: 7316, role: source_y}
  PPExecName: 7320
  UnitCount: 7301
  GoodCount: 7302
events:
  EquipmentOffline: 1
  ControlStateLocal: 2
  ControlStateRemote: 3
  ProcessStateChange: 4
  SpoolingActivated: 5
  SpoolingDeactivated: 6
  LotStart: 1001
  DieBonded: {id: 1002, role: bin.result, report: [WaferID, HardBin, BondForce]}
  LotEnd: 1003
  StripMapped: 1004
  DiesPlaced: {id: 7310, role: die.placed, report: [StripID, StripX, StripY, SourceWaferID, WaferX, WaferY]}
  ReadyToLoad: 2001
  MagazineLoaded: 2002
  ReadyToUnload: 2003
  MagazineUnloaded: 2004
  MaterialWarning: 3001
  MaterialWarningCleared: 3002
  MaterialStop: 3011
  MaterialStopCleared: 3012
  EquipmentStop: 3021
  EquipmentStopCleared: 3022
  SoftwareError: 3031
  SoftwareErrorCleared: 3032
  HardwareError: 3041
  HardwareErrorCleared: 3042
pass_bins: [1]
detection:
  rules:
    repeated: {times: 3, minutes: 10}
    silent: {silent: 60}
