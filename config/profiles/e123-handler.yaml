# A test handler by SEMI E123 and E123.1. The tool file gives the ids, and the names of ProcessState's codes.
profile: gem
state_model: handler
e10:
  process_states: {PRELOADING: productive, LOADING: productive, AWAITING COMMAND: productive,
                   CONTACTOR OPEN: productive, CHECKING: standby, ABORTED: unscheduled_down}
variables:
  ProcessSiteLoaded: {role: sites_loaded}
  ProcessSiteStatus: {role: sites_enabled}
  ProcessSiteCount: {}
  ProcessSiteTemp: {unit: degC}
  UnitCount: {role: unit_count}
  CategoryCount: {role: category_counts}
  KitID: {}
  EquipSerialID: {}
  InsertionForceSetpoint: {constant: true}
  AlignmentCount: {}
  OperatorID: {constant: true}
  OperationType: {constant: true}
  MediaID: {}
  MediaType: {}
  MediaCount: {}
  MediaCountInterval: {}
  UnitCountInterval: {}
  SkipCount: {}
  SkipCountInterval: {}
  ReaderType: {}
  ReaderErrorType: {}
  BufferID: {}
  BufferType: {}
events:
  SetupComplete:
    role: handler.ready
    report: [KitID, MediaID, PPExecName, EquipSerialID, InsertionForceSetpoint, CategoryCount]
  UnitsReady:
    role: handler.units_ready
    report: [ProcessSiteLoaded, ProcessSiteStatus, ProcessSiteCount, UnitCount]
  SortComplete: {role: bin.counted, report: [CategoryCount]}
  LastUnitCompleted: {role: handler.last_unit, report: [UnitCount, CategoryCount]}
  InputsEmpty: {role: handler.inputs_empty, report: [UnitCount, CategoryCount]}
  PreloadComplete: {role: handler.preloaded, report: [BufferID, BufferType]}
  BufferEmpty: {report: [BufferID, BufferType]}
  CarrierEmpty: {report: [MediaID]}
  CarrierFull: {report: [MediaID]}
  MediaChange: {report: [MediaID, MediaType]}
  ReaderFailed: {report: [ReaderType, ReaderErrorType]}
  UnitCntInterval:  # with the standard's SPC and process reports
    report: [Clock, UnitCount, UnitCountInterval, SkipCount, SkipCountInterval, MediaCount, MediaCountInterval,
             MediaID, OperatorID, OperationType, AlignmentCount, ProcessSiteTemp]
  MediaCntInterval: {report: [MediaCountInterval]}
  SkipCntInterval: {report: [SkipCountInterval]}
commands:
  ABORT: {parameters: {PROCESSSITEID: &site {format: U4, optional: true}, CLEANUP: &flag {format: BOOLEAN, optional: true}}}
  BIN-UNITS: {parameters: {BINS: [U4]}}
  BREAK-CONTACT: {parameters: {SITES: [U4]}}
  DISABLE-SITE: {parameters: {SITES: [U4]}}
  ENABLE-SITE: {parameters: {SITES: [U4]}}
  MAKE-CONTACT: {parameters: {SITES: [U4]}}
  PAUSE: {parameters: {PROCESSSITEID: *site}}
  PP-SELECT:
    parameters: {PPID: {format: A, min: 1, max: 80}, PROCESSSITEID: *site, LOTID: {format: A, min: 1, max: 40, optional: true}}
  PRELOAD-UNITS: {}
  PURGE: {}
  RECONTACT: {parameters: {SITES: [U4]}}
  RESET-TOOL-COUNTS: {parameters: {SVIDLIST: [U4], PROCESSSITEID: *site}}
  RESUME: {parameters: {PROCESSSITEID: *site}}
  START: {parameters: {PROCESSSITEID: *site}}
  STOP: {parameters: {PROCESSSITEID: *site, CLOSELOT: *flag}}
