# The inspection and review tool of `eap sim inspector` and `eap demo`.
profile: e30.1-inspection
description: Simulated inspection and review tool
variables:
  Clock: 1
  ControlState: 2
  AlarmsSet: 4
  ProcessState:
    id: 3
    names: {0: INIT, 1: IDLE, 2: SETTING UP, 3: READY, 4: LOAD, 5: ALIGN, 6: UNLOAD, 7: INSPECT SETUP,
            8: INSPECT REGION, 9: INSPECT COMPLETE, 10: REVIEW SETUP, 11: ACQUIRE ANOMALY DATA,
            12: ACQUIRE ANOMALY IMAGE, 13: CLASSIFY, 14: REVIEW COMPLETE, 15: PAUSING, 16: PAUSED, 17: CHECKING,
            18: ALARM PAUSED, 19: STOPPING, 20: ABORTING, 21: ABORTED, 22: IDLE WITH ALARMS}
  LotID: 101
  SubstrateID: 102
  SlotID: 103
  GroupID: 104
  AnomalyID: 105
  Classification: 106
  AnomalyTableName: 107
  RunAnomalyCount: 108
  RunSubstrateCount: 109
  SubstrateAnomalyCount: 110
  GroupAnomalyCount: 111
events:
  EquipmentOffline: 1
  ControlStateLocal: 2
  ControlStateRemote: 3
  ProcessStateChange: 4
  SpoolingActivated: 5
  SpoolingDeactivated: 6
  RunDataComplete: 1001
  SubstrateDataComplete: 1002
  GroupDataComplete: 1003
  RegionDataComplete: 1004
  AnomalyDataComplete: 1005
