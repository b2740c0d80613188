# A die bonder like the ESEC 2007. The tool file gives the ids; an entry left without one is dropped.
profile: gem
description: Die bonder
setup: {online: operator}  # it has no S1F17: its operator presses ON LINE, and it sends S1F1
alarms: {enable: none}     # it has no S5F1: errors come as events with a text
variables:
  LotID: {role: lot}
  ErrorCode: {role: alarm_id}
  ErrorText: {role: alarm_text}
  MagazineID: {role: carrier}
  PortID: {role: port}
  WaferID: {role: substrate}
  MapData: {role: map}
  UnitCount: {role: unit_count}  # any two of these three give a lot's yield
  GoodCount: {role: pass_count}
  RejectCount: {role: fail_count}
events:
  LotStart: {role: lot.started, report: [Clock, LotID, UnitCount, GoodCount, RejectCount]}
  LotEnd: {role: lot.completed, report: [Clock, LotID, UnitCount, GoodCount, RejectCount]}
  # One event per state. Or number ProcessStateChange and ProcessState, and give that its `names`.
  NotReady: {role: process.changed, state: NOT READY, report: [Clock]}
  Ready: {role: process.changed, state: READY, report: [Clock]}
  Executing: {role: process.changed, state: EXECUTING, report: [Clock]}
  MaterialWarning: {role: alarm.set, error_class: material_warning, report: [Clock, ErrorCode, ErrorText]}
  MaterialWarningCleared: {role: alarm.cleared, error_class: material_warning, report: [Clock, ErrorCode, ErrorText]}
  MaterialStop: {role: alarm.set, error_class: material_stop, report: [Clock, ErrorCode, ErrorText]}
  MaterialStopCleared: {role: alarm.cleared, error_class: material_stop, report: [Clock, ErrorCode, ErrorText]}
  EquipmentStop: {role: alarm.set, error_class: equipment_stop, report: [Clock, ErrorCode, ErrorText]}
  EquipmentStopCleared: {role: alarm.cleared, error_class: equipment_stop, report: [Clock, ErrorCode, ErrorText]}
  SoftwareError: {role: alarm.set, error_class: software_error, report: [Clock, ErrorCode, ErrorText]}
  SoftwareErrorCleared: {role: alarm.cleared, error_class: software_error, report: [Clock, ErrorCode, ErrorText]}
  HardwareError: {role: alarm.set, error_class: hardware_error, report: [Clock, ErrorCode, ErrorText]}
  HardwareErrorCleared: {role: alarm.cleared, error_class: hardware_error, report: [Clock, ErrorCode, ErrorText]}
  ReadyToLoad: {role: material.load_ready, report: [Clock, PortID]}
  MagazineLoaded: {role: material.loaded, report: [Clock, PortID, MagazineID]}
  ReadyToUnload: {role: material.unload_ready, report: [Clock, PortID, MagazineID]}
  MagazineUnloaded: {role: material.unloaded, report: [Clock, PortID, MagazineID]}
  StripMapped: {role: map.reported, report: [MapData]}
# NOT READY is a set-up, unless it ends work or comes with an error.
e10: {process_states: {NOT READY: scheduled_down}, fault_states: [NOT READY], down_severities: [error, critical]}
detection:
  running: [EXECUTING]
  idle: [READY]
  classes:
    material_warning: {severity: warning, category: 7}
    material_stop: {severity: error, category: 7}
    equipment_stop: {severity: error, category: 6}
    software_error: {severity: critical, category: 5}
    hardware_error: {severity: critical, category: 5}
