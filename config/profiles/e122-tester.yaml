# A tester by SEMI E122 and E122.1. The tool file gives the ids, and the names of ProcessState's codes.
profile: gem
state_model: tester
e10: {process_states: {CHECKING: standby}}
variables:
  SiteID: {role: site}
  UnitID: {role: unit}
  HardBinID: {role: hard_bin}
  SoftBinID: {role: soft_bin}
  ClassID: {role: class}
  HardBinName: {role: hard_bin_name}
  SoftBinName: {role: soft_bin_name}
  ClassName: {role: class_name}
  TestID: {role: test}
  TestName: {role: test_name}
  TestType: {role: test_type}
  LowLimit: {role: test_low}
  HighLimit: {role: test_high}
  Units: {role: test_unit}
  TestSetup: {}
  PinID: {}
  Channel: {}
  Signal: {}
  PPExecVersion: {}
  TestHeadID: {}
  TestBoardID: {}
  DockingStatus: {}
  EnabledSites: {}
  DatalogPlanName: {}
events:
  SetupComplete:
    role: tester.ready
    report: [TestHeadID, DockingStatus, TestBoardID, PPExecName, PPExecVersion,
             TestID, TestName, TestType, LowLimit, HighLimit, Units, TestSetup, PinID, Channel, Signal,
             HardBinID, HardBinName, SoftBinID, SoftBinName, ClassID, ClassName]
  SetupFailed: {role: tester.setup_failed}
  TestComplete: {role: bin.result, report: [SiteID, UnitID, HardBinID, SoftBinID, ClassID]}
  TestAborted: {role: tester.aborted}
  EnableSite: {report: [EnabledSites]}
  DisableSite: {report: [EnabledSites]}
  TestBoardChange: {report: [TestHeadID, DockingStatus, TestBoardID]}
  DockStatusChange: {report: [TestHeadID, DockingStatus]}
commands:
  ABORT: {}
  PAUSE: {}
  RESUME: {parameters: {PROCESSPARAMETER: &text {format: A, optional: true}}}
  STOP: {}
  START-EXEC: {}
  STOP-EXEC: {}
  RESET-SITE-CNT: {}
  PP-SELECT:
    message: S2F49
    parameters:
      PPID: {format: A, min: 1, max: 80}
      DEFINEDSITELIST: &sites {format: [U4], optional: true}
      PROCESSPARAMETER: *text
  ENABLE-SITE: {parameters: {ENABLESITELIST: [U4]}}
  DISABLE-SITE: {parameters: {DISABLESITELIST: [U4]}}
  START:
    parameters:
      SELECTEDSITELIST: *sites
      DATALOGDATASETS: &sets {format: [[A, [U4]]], optional: true}        # name, sites
      DATALOGBYTESTTYPE: &tests {format: [[U4, U4, U4]], optional: true}  # type or id, status, report
      DATALOGBYTESTID: *tests
      DATALOGOPTION: &option {format: U4, max: 3, optional: true}         # none, passes, failures, all
      DATALOGPLANNAME: {format: A, max: 80, optional: true}
  DEFINE-DATALOG-PLAN:
    parameters:
      DATALOGPLANNAME: {format: A, min: 1, max: 80}
      DATALOGDATASETS: *sets
      DATALOGBYTESTTYPE: *tests
      DATALOGBYTESTID: *tests
      DATALOGOPTION: *option
