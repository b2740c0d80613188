# The variables and events that GEM (SEMI E30) names, with their roles. GEM fixes no ids:
# the tool file gives them, as in `variables: {ControlState: 28}`. An entry left without one is dropped.
variables:
  Clock: {role: time}
  ControlState: {role: control_state}
  ProcessState: {role: process_state}
  AlarmsSet: {role: alarms_set}
  PPExecName: {role: selected_recipe}
  PPChangeName: {role: recipe}
  PPChangeStatus: {role: recipe_change}
  ChangedECID: {role: constant}
  LimitVariable: {role: limit_variable}
  EventLimit: {role: limit_id}
  TransitionType: {role: limit_direction}
events:
  EquipmentOffline: {role: control.offline, report: [ControlState]}
  ControlStateLocal: {role: control.local}
  ControlStateRemote: {role: control.remote}
  ProcessStateChange: {role: process.changed, report: [Clock, ProcessState]}
  SpoolingActivated: {role: spool.activated}
  SpoolingDeactivated: {role: spool.deactivated}
  ProcessProgramChange: {role: recipe.changed, report: [PPChangeName, PPChangeStatus]}
  ConstantChange: {role: constant.changed, report: [ChangedECID]}
  LimitCrossed: {role: limit.crossed, report: [LimitVariable, EventLimit, TransitionType]}
