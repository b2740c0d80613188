# An EFEM or a process tool with carriers and jobs (SEMI E87, E40, E94, E90): the events that a glass fab
# requires, with their roles. The tool file gives the ids; what it does not number, the tool lacks.
profile: gem
variables:
  EquipmentState: {role: equipment_state}
  LotID: {role: lot}
  CarrierID: {role: carrier}
  PortID: {role: port}
  PortState: {role: port_state}
  PortType: {role: port_type, description: "Load, unload or both"}
  PreviousPortType: {role: previous_port_type}
  AccessMode: {role: access_mode, names: {0: manual, 1: auto}}
  GlassCount: {role: substrate_count, description: Glass now in the carrier}
  ProcessedGlassCount: {description: Glass that the job has finished}
  GlassList: {description: The ids of the glass in the carrier}
  ProductID: {description: As the host gave it with the job}
  FlowID: {description: As the host gave it with the job}
  OperationID: {description: As the host gave it with the job}
  SlotMap: {role: slot_map}
  SlotID: {role: slot}
  SubstrateID: {role: substrate}
  Side: {role: side}
  ModuleID: {role: module}
  ModuleState: {role: module_state}
  RecipeStep: {role: step}
  PPID: {role: recipe}
  CurrentRecipe: {role: selected_recipe}
  ProcessJobID: {role: process_job}
  ProcessJobState: {role: process_job_state}
  ControlJobID: {role: control_job}
  ControlJobState: {role: control_job_state}
  OperatorID: {role: operator}
  MaterialID: {role: material}
  MaterialUsage: {role: material_used}
  MaintenanceItem: {role: maintenance_item}
  MaintenanceValue: {role: maintenance_value}
  MaintenanceLimit: {role: maintenance_limit}
  HostCommandName: {description: The RCMD that is being carried out}
e10: {unit_events: [substrate.completed]}
events:
  LotStart: {role: lot.started, report: [LotID, CarrierID, PortID]}
  LotComplete: {role: lot.completed, report: [LotID, CarrierID, PortID]}

  ReadyToLoad: {role: port.ready_to_load, report: [PortID]}
  ReadyToUnload: {role: port.ready_to_unload, report: [PortID, CarrierID]}
  PortTypeChange: {role: port.type_changed, report: [PortID, PortType, PreviousPortType]}
  PortStateChange: {role: port.state_changed, report: [PortID, PortState]}
  AccessModeAuto: {role: port.access_auto, report: [PortID, AccessMode]}
  AccessModeManual: {role: port.access_manual, report: [PortID, AccessMode]}

  CarrierArrived: {role: carrier.arrived, report: [PortID]}
  CarrierClamped: {role: carrier.clamped, report: [PortID]}
  CarrierIDRead: {role: carrier.id_read, report: [PortID, CarrierID, SlotMap]}
  CarrierIDReadFailed: {role: carrier.id_failed, report: [PortID]}
  CarrierIDVerified: {role: carrier.id_verified, report: [PortID, CarrierID]}
  SlotMapRead: {role: carrier.slot_map_read, report: [PortID, CarrierID, SlotMap]}
  SlotMapVerified: {role: carrier.verified, report: [PortID, CarrierID]}
  ReadyToStart: {role: carrier.ready_to_start, report: [PortID, CarrierID]}
  CarrierAccessStart: {role: carrier.access_started, report: [PortID, CarrierID]}
  CarrierAccessEnd: {role: carrier.access_ended, report: [PortID, CarrierID]}
  CarrierUnclamped: {role: carrier.unclamped, report: [PortID, CarrierID]}
  CarrierRemoved: {role: carrier.removed, report: [PortID, CarrierID]}
  CarrierEjected: {role: carrier.ejected, report: [PortID, CarrierID, GlassList]}

  ProcessJobQueued: {role: job.process_queued, report: [ProcessJobID, PPID]}
  ProcessJobSetup: {role: job.process_setting_up, report: [ProcessJobID]}
  ProcessJobWaiting: {role: job.process_waiting, report: [ProcessJobID]}
  ProcessStart: {role: job.process_started, report: [ProcessJobID]}
  ProcessPause: {role: job.process_paused, report: [ProcessJobID]}
  ProcessResume: {role: job.process_resumed, report: [ProcessJobID]}
  ProcessComplete: {role: job.process_completed, report: [ProcessJobID, ProcessedGlassCount]}
  ProcessCancel: {role: job.process_cancelled, report: [ProcessJobID]}
  ProcessStop: {role: job.process_stopped, report: [ProcessJobID, ProcessedGlassCount]}
  ProcessAbort: {role: job.process_aborted, report: [ProcessJobID, ProcessedGlassCount]}
  ProcessJobStateChange: {role: job.process_changed, report: [ProcessJobID, ProcessJobState]}

  ControlJobCreated: {role: job.control_created, report: [ControlJobID]}
  ControlJobSelected: {role: job.control_selected, report: [ControlJobID]}
  ControlJobWaiting: {role: job.control_waiting, report: [ControlJobID]}
  ControlJobStarted: {role: job.control_started, report: [ControlJobID]}
  ControlJobPaused: {role: job.control_paused, report: [ControlJobID]}
  ControlJobResumed: {role: job.control_resumed, report: [ControlJobID]}
  ControlJobCompleted: {role: job.control_completed, report: [ControlJobID]}
  ControlJobCancelled: {role: job.control_cancelled, report: [ControlJobID]}
  ControlJobStopped: {role: job.control_stopped, report: [ControlJobID]}
  ControlJobAborted: {role: job.control_aborted, report: [ControlJobID]}
  ControlJobStateChange: {role: job.control_changed, report: [ControlJobID, ControlJobState]}

  GlassIDRead: {role: substrate.id_read, report: [SubstrateID, SlotID, CarrierID]}
  GlassOut: {role: substrate.departed, report: [SubstrateID, SlotID, CarrierID, GlassCount]}
  GlassIn: {role: substrate.arrived, report: [SubstrateID, SlotID, CarrierID, GlassCount]}
  GlassStart:
    role: substrate.started
    report: [Clock, SubstrateID, SlotID, ProcessJobID, ProductID, FlowID, OperationID]
  GlassComplete: {role: substrate.completed, report: [Clock, SubstrateID, ProcessJobID]}
  GlassEjected: {role: substrate.ejected, report: [SubstrateID]}
  GlassInspection: {role: substrate.inspection, report: [SubstrateID]}
  FlipGlassIn: {role: substrate.flip_arrived, report: [SubstrateID, SlotID, CarrierID, Side]}
  FlipGlassOut: {role: substrate.flip_departed, report: [SubstrateID, SlotID, CarrierID, Side]}
  FlipStart: {role: substrate.flip_started, report: [SubstrateID, Side]}
  FlipEnd: {role: substrate.flip_completed, report: [SubstrateID, Side]}
  ModuleStart: {role: module.started, report: [Clock, SubstrateID, ModuleID]}
  ModuleComplete: {role: module.completed, report: [Clock, SubstrateID, ModuleID]}
  RecipeStepStart: {role: step.started, report: [Clock, SubstrateID, ModuleID, RecipeStep]}
  RecipeStepComplete: {role: step.completed, report: [Clock, SubstrateID, ModuleID, RecipeStep]}

  MotionStart: {role: motion.started, report: [Clock, ModuleID]}
  MotionEnd: {role: motion.completed, report: [Clock, ModuleID]}
  GlassTransferStart: {role: transfer.substrate_started, report: [Clock, SubstrateID, ModuleID]}
  GlassTransferEnd: {role: transfer.substrate_completed, report: [Clock, SubstrateID, ModuleID]}
  CarrierLoadStart: {role: transfer.load_started, report: [Clock, PortID]}
  CarrierLoadEnd: {role: transfer.load_completed, report: [Clock, PortID]}
  CarrierUnloadStart: {role: transfer.unload_started, report: [Clock, PortID, CarrierID]}
  CarrierUnloadEnd: {role: transfer.unload_completed, report: [Clock, PortID, CarrierID]}
  HostCommandStart: {role: command.started, report: [HostCommandName]}
  HostCommandEnd: {role: command.completed, report: [HostCommandName]}

  MaterialMounted: {role: material.mounted, report: [MaterialID]}
  MaterialUnmounted: {role: material.unmounted, report: [MaterialID, MaterialUsage]}
  MaterialUsed: {role: material.used, report: [MaterialID, MaterialUsage]}
  MaterialWarning: {role: material.warning, report: [MaterialID, MaterialUsage]}
  MaterialLimit: {role: material.limit, report: [MaterialID, MaterialUsage]}
  OperatorChange: {role: operator.changed, report: [OperatorID]}

  ProcessProgramCreate: {role: recipe.changed, report: [PPChangeName, PPChangeStatus]}
  ProcessProgramModify: {role: recipe.changed, report: [PPChangeName, PPChangeStatus]}
  ProcessProgramDelete: {role: recipe.changed, report: [PPChangeName, PPChangeStatus]}
  CurrentRecipeChange: {role: recipe.selected, report: [CurrentRecipe]}
  EquipmentIdle: {role: equipment.idle}
  EquipmentRun: {role: equipment.run}
  EquipmentMaintenance: {role: equipment.maintenance}
  EquipmentDown: {role: equipment.down}
  ModuleStateChange: {role: equipment.module_changed, report: [ModuleID, ModuleState]}
  MaintenanceLimitReached:
    role: maintenance.limit_reached
    report: [ModuleID, MaintenanceItem, MaintenanceValue, MaintenanceLimit]
