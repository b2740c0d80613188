# An inspection or review tool by SEMI E30.1. The tool file gives the ids, and the names of ProcessState's codes.
profile: gem
state_model: inspection
limits: {items: 4000000}  # 100,000 defects with the standard's 24 columns are 2.5 million
e10:
  unit_events: [inspection.substrate]
  process_states: {LOAD: productive, ALIGN: productive, UNLOAD: productive, INSPECT SETUP: productive,
                   INSPECT REGION: productive, INSPECT COMPLETE: productive, REVIEW SETUP: productive,
                   ACQUIRE ANOMALY DATA: productive, ACQUIRE ANOMALY IMAGE: productive, CLASSIFY: productive,
                   REVIEW COMPLETE: productive, CHECKING: standby, ABORTED: unscheduled_down}
variables:
  LotID: {role: lot}
  SubstrateID: {role: substrate}
  CarrierID: {role: carrier}
  SlotID: {}
  InspectionRunID: {}
  InspectionPPID: {}
  ProcessBuildGroupID: {}
  RunAnomalyCount: {}
  RunSubstrateCount: {}
  RunInspectedAreasCount: {}
  SubstrateAnomalyCount: {}
  SubstrateRegionCount: {}
  SubstrateTotalAreaInspected: {}
  AnomalyTableName: {}
  AnomalyTableType: {}
  GroupID: {}
  GroupAnomalyCount: {}
  GroupArea: {}
  RegionComment: {}
  AnomalyID: {}
  AnomalyData2D: {}
  AnomalySize: {}
  Classification: {}
events:
  RunDataComplete:
    role: inspection.run
    report: [Clock, LotID, CarrierID, InspectionRunID, InspectionPPID, RunAnomalyCount, RunSubstrateCount,
             RunInspectedAreasCount]
  ProcessBuildGroupComplete: {role: inspection.program, report: [LotID, ProcessBuildGroupID]}
  SubstrateDataComplete:
    role: inspection.substrate
    report: [Clock, LotID, SubstrateID, SlotID, SubstrateAnomalyCount, SubstrateRegionCount,
             SubstrateTotalAreaInspected, AnomalyTableName, AnomalyTableType]
  GroupDataComplete: {role: inspection.group, report: [LotID, SubstrateID, GroupID, GroupAnomalyCount, GroupArea]}
  RegionDataComplete: {role: inspection.region, report: [LotID, SubstrateID, RegionComment]}
  AnomalyDataComplete:
    role: inspection.anomaly
    report: [LotID, SubstrateID, AnomalyID, AnomalyData2D, AnomalySize, Classification]
commands:
  PP-UPDATE:
    parameters: &overrides  # the variable process program parameters
      ALIGNLIST: &names {format: [A], optional: true}
      ANOMALYLIST: *names
      AREALIST: *names
      SUBSTRATELIST: *names
      ELEMENTLIST: {format: [{format: I4, array: true}], optional: true}
      SLOTLIST: {format: [U2], optional: true}
      TABLE-ALIGN-DEF: &table {format: A, max: 80, optional: true}
      TABLE-ANOMALY-DEF: *table
      TABLE-AREA-DEF: *table
      TABLE-M21-ANOMALY-DEF: *table
  PP-SELECT:
    parameters:
      PPID: {format: A, min: 1, max: 80}
      <<: *overrides
  START: {}
  PAUSE: {}
  RESUME: {}
  STOP: {}
  ABORT: {}
  CLEANUP: {}
