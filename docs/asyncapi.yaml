asyncapi: 3.0.0
info:
  title: eap station
  version: 0.1.0
  description: >-
    Every topic of one station. All messages are QoS 1. Later versions may add members, types and ops,
    so ignore what you do not know. The meaning of each is in mqtt.md and requests.md.
defaultContentType: application/json
servers:
  broker: {host: "127.0.0.1:1883", protocol: mqtt, protocolVersion: "5"}

channels:
  status:
    address: "{prefix}/status"
    description: Retained. The last will sets it false.
    parameters: {prefix: {$ref: "#/components/parameters/prefix"}}
    messages: {status: {payload: {$ref: "#/components/schemas/Status"}}}
  state:
    address: "{prefix}/{tool}/state"
    description: Retained.
    parameters: &tool
      prefix: {$ref: "#/components/parameters/prefix"}
      tool: {$ref: "#/components/parameters/tool"}
    messages:
      state: {payload: {$ref: "#/components/schemas/State"}}
      cellState: {payload: {$ref: "#/components/schemas/CellState"}}
  description:
    address: "{prefix}/{tool}/description"
    description: Retained.
    parameters: *tool
    messages: {description: {payload: {$ref: "#/components/schemas/Description"}}}
  descriptionPart:
    address: "{prefix}/{tool}/description/{part}"
    description: Retained. One part of a description that is too large for one message. Empty when it is no longer used.
    parameters:
      prefix: {$ref: "#/components/parameters/prefix"}
      tool: {$ref: "#/components/parameters/tool"}
      part: {description: "1 up to `reference.parts`."}
    messages: {part: {payload: {$ref: "#/components/schemas/DescriptionPart"}}}
  events:
    address: "{prefix}/{tool}/{kind}"
    parameters:
      <<: *tool
      kind: {description: "The first part of the event's type: lot, bin, alarm, trace, event, ..."}
    messages: {event: {payload: {$ref: "#/components/schemas/Event"}}}
  requests:
    address: "{prefix}/{tool}/request/{op}"
    description: Never retained. The arguments of each op are under components/schemas as `op.<op>`.
    parameters: &op
      <<: *tool
      op: {description: The name of an op.}
    messages: {request: {payload: {$ref: "#/components/schemas/Request"}}}
  responses:
    address: "{prefix}/{tool}/response/{op}"
    parameters: *op
    messages: {response: {payload: {$ref: "#/components/schemas/Response"}}}

operations:
  sendStatus: {action: send, channel: {$ref: "#/channels/status"}, bindings: &retained {mqtt: {qos: 1, retain: true}}}
  sendState: {action: send, channel: {$ref: "#/channels/state"}, bindings: *retained}
  sendDescription: {action: send, channel: {$ref: "#/channels/description"}, bindings: *retained}
  sendDescriptionPart: {action: send, channel: {$ref: "#/channels/descriptionPart"}, bindings: *retained}
  sendEvent: {action: send, channel: {$ref: "#/channels/events"}, bindings: &plain {mqtt: {qos: 1, retain: false}}}
  receiveRequest:
    action: receive
    channel: {$ref: "#/channels/requests"}
    reply: {channel: {$ref: "#/channels/responses"}}
    bindings: *plain

components:
  parameters:
    prefix: {description: "eap/<station>, unless mqtt.prefix is set. It may have several levels."}
    tool: {description: "The id of a tool or a cell, with %, /, + and # percent-encoded."}
  schemas:
    Status:
      type: object
      required: [online]
      properties:
        online: &boolean {type: boolean}
        undelivered: &count {type: integer, minimum: 0}
        warnings: {type: array, items: {type: string}, description: "What the broker lacks, such as retained messages."}
    State:
      type: object
      required: [tool, link, communicating, control, process_state, stage, problem, warnings, lot, alarms]
      properties:
        tool: &text {type: string}
        link: {enum: [up, down]}
        communicating: *boolean
        control: &control
          enum: [equipment_offline, attempt_online, host_offline, online_local, online_remote, online, offline, unknown]
        stage: *text
        problem: &textOrNull {type: [string, "null"]}
        model: *textOrNull
        software: *textOrNull
        line: {type: [object, "null"], additionalProperties: *count}
        warnings: &texts {type: array, items: *text}
        lot: *textOrNull
        e10: {enum: [productive, standby, engineering, scheduled_down, unscheduled_down, non_scheduled, unknown]}
        e10_declared:
          type: [object, "null"]
          required: [state, text, since]
          properties: {state: &declared {enum: [engineering, scheduled_down, non_scheduled]}, text: *text}
        alarms:
          type: array
          items:
            type: object
            required: [alid, category, text, since]
            properties:
              alid: &id {type: [integer, string]}
              since: &time {type: string, pattern: '^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{3}(Z|[+-][0-9:]+)$'}
    CellState:
      type: object
      required: [tool, flow, parts, lot]
      properties: {tool: *text, flow: *text, parts: {type: object, additionalProperties: *text}, lot: *textOrNull}
    Description:
      type: object
      required: [tool, revision]
      properties:
        tool: *text
        revision: *text
        model: *textOrNull
        software: *textOrNull
        variables: &variables
          type: object
          additionalProperties:
            required: [id]
            properties: {class: {enum: [status, data, constant]}, format: *text, unit: *text, role: *text, module: *text, configured: {const: false}}
        events: &events
          type: object
          additionalProperties:
            required: [id]
            properties: {report: &names {type: array, items: *text}, variables: *names, role: *text, module: *text, configured: {const: false}}
        alarms: &alarmList {type: object, additionalProperties: {required: [id, text]}}
        traces: &object {type: object}
        state_models: &stateModels {type: object, additionalProperties: {required: [variable, states, events]}}
        modules: &modules {type: object, additionalProperties: {required: [variables, events]}}
        reference: {description: In place of the sections., required: [topic, parts, bytes]}
    DescriptionPart:
      type: object
      required: [tool, revision, part]
      properties: {variables: *variables, events: *events, alarms: *alarmList, traces: *object, state_models: *stateModels, modules: *modules}
    Event:
      description: >-
        CloudEvents 1.0. What `data` has beyond this is under `data.<type>`. A type that is not listed
        is a site's own role, with `data.eap.event.reported`.
      type: object
      required: [specversion, id, source, type, time, sequence, data]
      properties:
        specversion: {const: "1.0"}
        id: *text
        source: *text
        type: {type: string, pattern: '^eap\.[a-z0-9_]+\.[a-z0-9_]+$'}
        time: *time
        sequence: &sequence {type: string, pattern: '^\d{20}$'}
        previous: *sequence
        data:
          type: object
          required: [tool, lot]
          properties:
            tool: *text
            lot: *textOrNull
            spooled: {const: true}
            redelivered: {const: true}
    Request:
      type: object
      required: [id]
      properties:
        id: {type: [string, integer], minLength: 1, maxLength: 200}
        expires: {type: [string, "null"], format: date-time}
    Response:
      type: object
      required: [id, status, result, error]
      properties:
        id: {type: [string, integer, "null"]}
        status: {enum: [ok, refused, failed, unknown]}
        error: *textOrNull

    data.eap.event.reported:
      required: [ceid, name, values]
      properties:
        ceid: *id
        name: *textOrNull
        values: *object
        reports: {type: array, items: {type: object, required: [rptid, values]}}
    data.eap.lot.started: {required: [lot]}
    data.eap.lot.counting: {required: [lot]}
    data.eap.lot.completed: &lotTotals
      required: [units, bins]
      properties:
        units: *count
        bins: {type: object, additionalProperties: *count}
        yield: {type: number, minimum: 0, maximum: 1}
        started: *time
        partial: {const: true}
        repeated: {const: true}
        distinct_units: *count
        first_pass_yield: {type: number, minimum: 0, maximum: 1}
        final_yield: {type: number, minimum: 0, maximum: 1}
        problems: {type: array, items: {type: string}}
        outcome: {enum: [completed, stopped, aborted]}
        soft_bins: {type: object, additionalProperties: *count}
        sites: {type: object, additionalProperties: {type: object, required: [units, bins]}}
        differences: {type: object, additionalProperties: {type: integer}}
    data.eap.lot.corrected:
      allOf: [*lotTotals]
      required: [visit, completed]
      properties:
        visit: *count
        completed: *time
    data.eap.bin.result:
      required: [units]
      properties:
        units: {type: array, items: {type: object, required: [site, unit, hard_bin, soft_bin]}}
        bin_counts: {type: array, items: {type: object, required: [hard_bin, soft_bin, count]}}
        problem: *text
        late: {const: true}
    data.eap.alarm.set: &alarm
      required: [alid, category, text]
      properties:
        alid: *id
        category: {type: [integer, "null"]}
        category_name: *textOrNull
        text: *textOrNull
        severity: {enum: [warning, error, critical, null]}
        error_class: *text
        source: {const: host}
        rule: *text
        inferred: {const: true}
        duration_s: {type: [number, "null"], minimum: 0}
        repeated: {const: true}
        reconciled: {const: true}
    data.eap.alarm.cleared: {<<: *alarm, required: [alid, category, text, duration_s]}
    data.eap.trace.sampled:
      required: [trid, name, samples]
      properties:
        name: *textOrNull
        samples:
          type: array
          items: {type: object, required: [number, time, values], properties: {time: *time, values: *object}}
    data.eap.stop.began: &stop
      required: [stop, since, cause]
      properties:
        stop: *count
        since: *time
        cause: {type: [object, "null"], required: [alid, text, error_class, severity]}
        time_to_recover_s: {type: [number, "null"], minimum: 0}
        reconciled: {const: true}
    data.eap.stop.explained: *stop
    data.eap.stop.ended: {<<: *stop, required: [stop, since, cause, time_to_recover_s]}
    data.eap.material.load_ready: &move {required: [carrier, port]}
    data.eap.material.loaded: *move
    data.eap.material.unload_ready: *move
    data.eap.material.unloaded: *move
    data.eap.map.missing: {required: [substrate, message], properties: {substrate: *text, used_on: *text}}
    data.eap.map.failed: {required: [substrate, message, error], properties: {substrate: *textOrNull, error: *text}}
    data.eap.map.sent: &map
      required: [substrate, format, height, width, dies, bins]
      properties:
        substrate: *text
        format: {enum: [rows, array, coordinates, e142]}
        height: *count
        width: *count
        dies: *count
        bins: {type: object, additionalProperties: *count}
        rows: {type: [array, "null"], items: *text}
        null_bin: *text
        notch: {const: 0}
        legend: {type: object, additionalProperties: *text}
        overlay: *text
        notes: {type: array, items: *text}
        recoded: {type: object, additionalProperties: *text}
    data.eap.map.traced: {required: [substrates, placed, flags], properties: {placed: *count, flags: {type: object, additionalProperties: *count}}}
    data.eap.die.placed: {required: [placed, flags], properties: {placed: *count, flags: {type: object, additionalProperties: *count}}}
    data.eap.map.received: {<<: *map, required: [substrate, format, height, width, dies, bins, rows, null_bin, legend]}
    data.eap.lot.waiting: {required: [lot, timeout_s]}
    data.eap.lot.ready: {required: [lot, recipe]}
    data.eap.lot.overdue: {required: [lot]}
    data.eap.interlock.passed: &verdict {required: [cause, recipe]}
    data.eap.interlock.skipped: *verdict
    data.eap.interlock.violated:
      required: [cause, recipe, enforced, violations]
      properties:
        enforced: *boolean
        violations:
          type: array
          minItems: 1
          items: {required: [check, text], properties: {check: {enum: [hold, lot, recipe, parameter, material, unknown]}, text: *text}}
    data.eap.interlock.stopped: {required: [after_s]}
    data.eap.interlock.steps_failed: {required: [steps, status, error]}
    data.eap.interlock.held: {required: [reason, text, holds]}
    data.eap.interlock.released: {required: [reason, holds]}
    data.eap.interlock.bypassed: {required: [reason, until]}
    data.eap.interlock.bypass_ended: {required: [reason]}
    data.eap.cell.fault: {required: [error]}
    data.eap.reaction.failed: {required: [reaction, event, step, status, error]}
    data.eap.plugin.failed: {required: [plugin, about, error]}
    data.eap.lot.failed: {required: [outcome, problems], properties: {problems: *texts}}
    data.eap.bin.counted: {required: [categories], properties: {categories: {type: [object, "null"]}}}
    data.eap.cell.held: {required: [reason, text, sites]}
    data.eap.cell.released: {required: [reason]}
    data.eap.cell.unaccounted: {required: [units, why]}
    data.eap.cell.result_ignored: {required: [units, why]}
    data.eap.cell.sites_changed: {required: [sites, enabled, disabled]}
    data.eap.cell.command_failed: {required: [command, error]}
    data.eap.datalog.started: {required: [datalog, name, live]}
    data.eap.datalog.stored: {required: [datalog, name, bytes, records, problem]}
    data.eap.datalog.failed: {required: [datalog, name, bytes, records, error]}
    data.eap.table.stored:
      required: [table, direction, substrate, type, name, hash, rows, attributes, columns]
      properties: {table: *count, rows: *count, columns: {type: array, items: {type: object, required: [name]}}}
    data.eap.table.sent: {required: [table, type, name]}
    data.eap.table.missing: {required: [type, name, error]}
    data.eap.table.refused: {required: [error]}
    data.eap.e10.set: {required: [state, text, since], properties: {state: *declared, text: *text, since: *time}}
    data.eap.e10.cleared:
      required: [state, text, since, duration_s]
      properties: {state: *declared, text: *text, since: *time, duration_s: {type: number, minimum: 0}}
    data.eap.equipment.changed: {required: [state]}
    data.eap.equipment.module_changed: {required: [module, state]}
    data.eap.maintenance.limit_reached: {required: [module, item, value, limit]}
    data.eap.port.type_changed: {required: [port_type, previous_port_type]}
    data.eap.substrate.departed: &counted {required: [substrate_count]}
    data.eap.substrate.arrived: *counted
    data.eap.link.up: {required: [peer]}
    data.eap.link.down: {required: [reason]}
    data.eap.control.changed: {required: [control, before], properties: {control: *control, before: *control}}
    data.eap.dictionary.changed:
      required: [model, software, before, counts, added, removed, changed, breaks]
      properties:
        added: &listed {type: array, items: {required: [section, id, name]}}
        removed: *listed
        changed: {type: array, items: {required: [section, id, name, fields]}}
        breaks: {type: array, items: {required: [section, id, name, why, used_by]}}
    data.eap.terminal.message: {required: [terminal, text], properties: {text: *textOrNull}}
    data.eap.terminal.refused: {required: [terminal]}
    data.eap.message.unhandled: &unread {required: [message, bytes, error, value]}
    data.eap.message.unreadable: *unread
    data.eap.message.complaint: {required: [message, meaning, about]}
    data.eap.limit.crossed: {required: [variable, limit, direction]}
    data.eap.constant.changed: {required: [constant]}
    data.eap.exception.posted: {required: [exception, severity, text, actions], properties: {actions: {type: array}}}
    data.eap.exception.cleared: {required: [exception, severity, text]}
    data.eap.exception.recovery_ended:
      required: [exception, recovered, errors]
      properties:
        recovered: *boolean
        errors: &errors {type: array, items: {type: object, required: [code, meaning, text]}}
    data.eap.recipe.changed: {required: [recipe, change]}
    data.eap.recipe.selected: {required: [recipe], properties: {recipe: *textOrNull}}
    data.eap.recipe.received: &recipe {required: [recipe, form, hash]}
    data.eap.recipe.sent: *recipe
    data.eap.recipe.missing: {required: [recipe, form]}
    data.eap.recipe.failed: {required: [recipe, error]}
    data.eap.recipe.verified: {required: [recipe, errors], properties: {errors: *errors}}
    data.eap.recipe.checked:
      required: [recipe, equal, approved, hash, differences]
      properties: {equal: *boolean, differences: *texts}
    data.eap.lot.aborted: {required: [reason, detail, units, substrates, carrier, control_job]}
    data.eap.carrier.waiting: {required: [carrier, port, slot_map, timeout_s]}
    data.eap.carrier.rejected: {required: [carrier, port, reason, detail]}
    data.eap.carrier.stuck: {required: [carrier, port, detail]}
    data.eap.job.accepted: &ofALot
      required: [carrier, port, slot, substrate, control_job, process_job, recipe, attributes, operator]
    data.eap.carrier.identified: {required: [carrier, port]}
    data.eap.job.awaiting_start: {required: [carrier, control_job, timeout_s]}
    data.eap.job.held: {required: [control_job, reason]}
    data.eap.job.released: {required: [control_job, then]}
    data.eap.job.commanded: {required: [command, to, status, error]}
    data.eap.job.interrupted: {required: [control_job, from, reason]}
    data.eap.job.continued: *ofALot
    data.eap.job.process_setting_up: &ofAProcessJob {properties: {process_job: *textOrNull}}
    data.eap.job.process_waiting: *ofAProcessJob
    data.eap.job.process_started: *ofAProcessJob
    data.eap.job.process_completed: *ofAProcessJob
    data.eap.job.process_finished: *ofAProcessJob
    data.eap.job.process_stopped: *ofAProcessJob
    data.eap.job.process_aborted: *ofAProcessJob
    data.eap.job.process_cancelled: *ofAProcessJob
    data.eap.job.process_changed: *ofAProcessJob
    data.eap.substrate.unexpected: {required: [substrate, slot, expected, detail]}
    data.eap.material.warning: &usage {required: [material]}
    data.eap.material.limit: *usage
    data.eap.model.violated: {required: [model, before, after, from, event]}

    op.ping: {properties: {establish: *boolean}}
    op.loopback: {properties: {bytes: *count}}
    op.online: &none {properties: {}}
    op.offline: *none
    op.local: *none
    op.remote: *none
    op.clock: *none
    op.clock_set: {properties: {time: *text, format: {enum: [short, long, extended]}}}
    op.terminal: {required: [text], properties: {text: {type: [string, array]}, terminal: *count}}
    op.command: &command {required: [name], properties: {name: *text, parameters: {type: [object, "null"]}}}
    op.status: {properties: {variables: &ids {type: array, items: *id}}}
    op.variables: {properties: {variables: *ids, data: *boolean}}
    op.events: *none
    op.constants: {properties: {constants: *ids}}
    op.constants_list: {properties: {constants: *ids}}
    op.constants_set: {required: [values], properties: {values: *object}}
    op.limits: {properties: {variables: *ids}}
    op.limits_set:
      required: [variable, limits]
      properties: {variable: *text, limits: {type: array, items: {type: object, required: [id]}}}
    op.report: {properties: {event: *text, rptid: *id}}
    op.reports_setup: *none
    op.trace_start:
      required: [name]
      properties: {name: *text, trid: *id, period: {type: number}, group: *count, variables: *texts, poll: *boolean}
    op.trace_stop: {required: [name], properties: {name: *text}}
    op.spool_purge: *none
    op.replay: {required: [from], properties: {from: *id, to: *id, kind: *text}}
    op.alarms: {properties: {enabled: *boolean}}
    op.alarms_enable: &alarms {required: [alarms], properties: {alarms: {oneOf: [{const: all}, *ids]}}}
    op.alarms_disable: *alarms
    op.alarm_forget: {required: [alid], properties: {alid: *id}}
    op.e10_set: {required: [state, text], properties: {state: *declared, text: {type: string, minLength: 1, maxLength: 500}}}
    op.e10_clear: *none
    op.exception_recover: {required: [exception, action], properties: {exception: *text, action: *text}}
    op.exception_abort: {required: [exception], properties: {exception: *text}}
    op.lot:
      description: On a tool, and on a test cell.
      anyOf:
        - required: [lot, recipe]
          properties: {lot: *text, recipe: *text, quantity: *count, materials: {type: object, additionalProperties: *text}, attributes: *object}
        - required: [lot, handler_recipe, tester_recipe]
          properties: {lot: *text, handler_recipe: *text, tester_recipe: *text, continuous: *boolean}
    op.lot_end: *none
    op.lot_request: {required: [lot], properties: {lot: *text}}
    op.lot_refuse: {required: [lot, reason], properties: {lot: *text, reason: *text}}
    op.hold: {required: [reason], properties: {reason: *text, text: *text}}
    op.bypass: {required: [minutes, reason], properties: {minutes: {type: number, minimum: 0, maximum: 1440}, reason: *text}}
    op.recipe_parameters: {required: [name], properties: {name: *text, version: *count}}
    op.recipe_limits: {required: [name], properties: {name: *text, parameters: *object, variables: *object}}
    op.recipe_limits_history: {required: [name], properties: {name: *text}}
    op.site_disable: &sites {required: [sites], properties: {sites: {type: array, items: *count}}}
    op.site_enable: *sites
    op.recontact: {properties: {sites: {type: array, items: *count}}}
    op.test_program: *none
    op.datalog_fetch: {required: [name], properties: {name: *text}}
    op.datalogs: {properties: {lot: *text, after: *count, limit: *count}}
    op.datalog_records:
      properties:
        {datalog: *count, lot: *text, site: *count, test: *count, passed: *boolean, after: {type: array}, limit: *count}
    op.tables: {properties: {lot: *text, substrate: *text, type: *text, name: *text, limit: *count}}
    op.table_read: {required: [table], properties: {table: *count, offset: *count, limit: *count}}
    op.table_fetch: {required: [type, name], properties: {type: *text, name: *text, columns: *texts, keys: {type: array}}}
    op.table_send:
      properties:
        table: *count
        type: *text
        name: *text
        attributes: *object
        columns: *texts
        rows: {type: array, items: {type: array}}
        keys: {type: array}
        push: *boolean
    op.recipes: {properties: {form: &form {enum: [unformatted, formatted, stream15]}}}
    op.recipe_upload: {required: [name], properties: {name: *text, form: *form, large: *boolean, content: *boolean}}
    op.recipe_download: {required: [name], properties: {name: *text, version: *count, large: *boolean}}
    op.recipe_check: {required: [name], properties: {name: *text, large: *boolean, if_approved: *boolean}}
    op.recipe_delete: {required: [names], properties: {names: *texts, form: *form}}
    op.recipe_select: *command
    op.recipe_verify: {required: [names], properties: {names: *texts}}
    op.recipe_action:
      required: [names, action]
      properties:
        names: *texts
        action: {enum: [protect, unprotect, verify, link, unlink, certify, decertify]}
        namespace: *text
    op.recipe_put:
      required: [name]
      properties:
        name: *text
        form: *form
        text: *text
        base64: *text
        commands: {type: array, items: {type: object, required: [code]}}
        attributes: *object
    op.recipe_get: {required: [name], properties: {name: *text, version: *count}}
    op.recipe_approve: {required: [name, version], properties: {name: *text, version: *count}}
    op.recipe_library: {properties: {name: *text}}
    op.object_get:
      required: [type]
      properties:
        specifier: *text
        type: *text
        ids: *texts
        filters: {type: array, items: {type: object, required: [attribute]}}
        attributes: *texts
    op.object_set:
      required: [type, ids, attributes]
      properties: {specifier: *text, type: *text, ids: *texts, attributes: *object}
    op.object_types: {properties: {specifier: *text}}
    op.object_attributes: {properties: {specifier: *text, types: *texts}}
    op.object_create: {required: [type], properties: {specifier: *text, type: *text, attributes: *object}}
    op.object_delete: {required: [specifier], properties: {specifier: *text, attributes: *object}}
    op.map:
      required: [substrate]
      properties:
        substrate: *text
        rows: *texts
        null_bin: *text
        notch: {enum: [0, 90, 180, 270]}
        good_bins: *text
        references: {type: array, items: {type: array, items: *count, minItems: 2, maxItems: 2}}
        die_size: {type: array, items: {type: number}, minItems: 2, maxItems: 2}
        unit: *text
        xml: *text
        text: *text
        good_only: *boolean
        never_pick: *text
        legend: {type: object, additionalProperties: *text}
        format: *text
        height: *count
        width: *count
        dies: *count
        bins: {type: object, additionalProperties: *count}
    op.map_get: {required: [substrate], properties: {substrate: *text, given: *boolean, format: {enum: [sinf, g85, e142]}}}
    op.genealogy:
      properties:
        substrate: *text
        x: {type: integer}
        y: {type: integer}
        source_substrate: *text
        source_x: {type: integer}
        source_y: {type: integer}
        after: *count
    op.carriers: *none
    op.substrates: *none
    op.states: *none
    op.process_job_details: *none
    op.control_job_details: *none
    op.carrier_action: {required: [action], properties: {action: *text, carrier: *text, port: *count, attributes: *object}}
    op.port_action: {required: [port, action], properties: {port: *count, action: *text, parameters: *object}}
    op.port_service: {required: [port, in_service], properties: {port: *count, in_service: *boolean}}
    op.access_mode:
      required: [mode, ports]
      properties: {mode: &mode {enum: [manual, auto]}, ports: {oneOf: [{const: all}, &numbers {type: array, items: *count}]}}
    op.port_group: {required: [name, mode, ports], properties: {name: *text, mode: *mode, ports: *numbers}}
    op.port_group_action: {required: [name, action], properties: {name: *text, action: *text, parameters: *object}}
    op.process_jobs: *none
    op.process_job_space: *none
    op.process_job_create:
      required: [jobs]
      properties: {jobs: {type: array, items: {type: object, required: [id, recipe, carrier, slots]}}}
    op.process_job:
      required: [job, command]
      properties: {job: *text, command: {enum: [start, pause, resume, stop, abort, cancel]}}
    op.process_job_dequeue: {required: [jobs], properties: {jobs: *texts}}
    op.process_job_variables: {required: [job, parameters], properties: {job: *text, parameters: *object}}
    op.process_job_start_method: {required: [jobs, auto_start], properties: {jobs: *texts, auto_start: *boolean}}
    op.control_jobs: *none
    op.control_job_create:
      required: [job, process_jobs, carrier]
      properties: {job: *text, process_jobs: *texts, carrier: *text, output: *object, auto_start: *boolean}
    op.control_job:
      required: [job, command]
      properties:
        job: *text
        command: {enum: [start, pause, resume, cancel, deselect, stop, abort, first]}
        keep_jobs: *boolean
    op.job:
      required: [carrier, lot, substrates, jobs]
      properties:
        carrier: *text
        lot: *text
        substrates: {type: object, propertyNames: {pattern: '^\d+$'}, additionalProperties: *text}
        jobs:
          type: array
          items:
            type: object
            required: [id, recipe, slots]
            properties: {id: *text, recipe: *text, slots: *numbers, side: *text, inspect: *numbers, parameters: *object, lot: *text}
        attributes: *object
        control_job: *text
        output_carrier: *text
        recreate: *boolean
        max_run_time: {type: number}
    op.pause: &ofACell {description: "To a carrier cell, `carrier` is required.", properties: {carrier: *text}}
    op.resume: {description: "`reject` is for a test cell.", properties: {carrier: *text, reject: *boolean}}
    op.stop: *ofACell
    op.abort: *ofACell
    op.release:
      description: On a tool, and on a carrier cell.
      anyOf: [{properties: {reason: *text}}, {properties: {carrier: *text, then: *text}}]
    op.start: {required: [carrier], properties: {carrier: *text}}
    op.identify: {required: [port, carrier], properties: {port: *count, carrier: *text}}
    op.cancel: {description: One of the two is required., properties: {carrier: *text, port: *count}}
    op.material: {required: [material], properties: {material: *text, used: &number {type: number}, warning: *number, limit: *number, counts_down: *boolean, kind: *text, keep_kind: *boolean, not_before: *textOrNull, expires: *textOrNull, mounted: *boolean}}
    op.history: {required: [substrate], properties: {substrate: *text}}
    op.message: {required: [name], properties: {name: *text, values: *object}}
    op.sml: {required: [text], properties: {text: *text}}
