# The simulated EFEM and glass coater, on either link or on one.
profile: gem300
description: Simulated EFEM and glass coater
variables:
  Clock: 1
  ControlState: 2
  EquipmentState: 6
  AlarmsSet: 4
  PPChangeName: 11
  PPChangeStatus: 12
  ChangedECID: 13
  LimitVariable: 14
  EventLimit: 15
  TransitionType: 16
  CarrierID: 201
  SubstrateID: 202
  ProcessJobID: 203
  ControlJobID: 204
  PPID: 205
  ModuleID: 206
  Side: 207
  OperatorID: 208
  MaterialID: 209
  PortID: 210
  SlotID: 211
  PortState: 212
  AccessMode: 213
  RecipeStep: 214
  SlotMap: 215
  MaterialUsage: 216
  Thickness: {id: 217, unit: um}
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
  ReadyToLoad: 2001
  CarrierArrived: 2002
  CarrierClamped: 2003
  CarrierIDRead: 2004
  CarrierIDReadFailed: 2005
  CarrierIDVerified: 2006
  SlotMapRead: 2007
  SlotMapVerified: 2008
  CarrierAccessStart: 2009
  CarrierAccessEnd: 2010
  ReadyToUnload: 2011
  CarrierRemoved: 2012
  CarrierEjected: 2013
  PortStateChange: 2014
  AccessModeAuto: 2015
  AccessModeManual: 2016
  ProcessJobQueued: 2017
  ProcessJobSetup: 2018
  ProcessStart: 2019
  ProcessComplete: 2020
  ProcessCancel: 2021
  ProcessAbort: 2022
  ProcessStop: 2023
  ProcessPause: 2024
  ProcessResume: 2025
  ControlJobCreated: 2026
  ControlJobCompleted: 2027
  ControlJobCancelled: 2028
  ControlJobStopped: 2029
  ControlJobAborted: 2030
  ControlJobPaused: 2031
  ControlJobResumed: 2032
  GlassStart: 2033
  GlassComplete: {id: 2034, report: [Clock, SubstrateID, ProcessJobID, Thickness]}
  GlassEjected: 2035
  GlassInspection: 2036
  FlipStart: 2037
  FlipEnd: 2038
  ModuleStart: 2039
  ModuleComplete: {id: 2040, report: [Clock, SubstrateID, ModuleID, Thickness]}
  RecipeStepStart: 2041
  RecipeStepComplete: {id: 2042, report: [Clock, SubstrateID, ModuleID, RecipeStep, Thickness]}
  MaterialMounted: 2043
  MaterialUnmounted: 2044
  MaterialUsed: 2045
  OperatorChange: 2046
  EquipmentIdle: 2047
  EquipmentRun: 2048
  GlassIDRead: 2049
  EquipmentDown: 2050
  EquipmentMaintenance: 2051
commands:
  BUZZER: {parameters: {"ON": BOOLEAN}}
  SIGNAL-TOWER:
    parameters:
      COLOR: {format: A, choices: [GREEN, YELLOW, RED]}
      STATUS: {format: A, choices: ["ON", "OFF", BLINK]}
  MATERIAL-USAGE:
    role: material_usage
    parameters: {ID: A, USED: U4, WARNING: {format: U4, optional: true}, LIMIT: {format: U4, optional: true}}
