"""The names of the ops, for a tool's `allow`."""

from typing import Final

READING_OPS: Final = (
    *("ping", "loopback", "clock", "status", "variables", "events", "report", "replay"),
    *("constants", "constants_list", "limits", "alarms"),
    *("recipes", "recipe_upload", "recipe_check", "recipe_library", "recipe_get"),
    *("object_get", "object_types", "object_attributes"),
    "map_get",
    *("carriers", "process_jobs", "process_job_space", "control_jobs"),
    *("process_job_details", "control_job_details", "substrates", "states"),
    *("test_program", "datalogs", "datalog_records", "tables", "table_read", "table_fetch"),
)
"""These change nothing on a tool, and are always allowed. Every other op must be listed."""

CHANGING_OPS: Final = (
    *("command", "online", "offline", "local", "remote", "clock_set", "terminal", "sml"),
    *("constants_set", "limits_set", "trace_start", "trace_stop", "reports_setup", "spool_purge"),
    *("alarms_enable", "alarms_disable", "alarm_forget", "exception_recover", "exception_abort"),
    *("recipe_download", "recipe_delete", "recipe_select", "recipe_verify", "recipe_action"),
    *("recipe_put", "recipe_approve"),
    *("datalog_fetch", "table_send"),
    *("object_set", "object_create", "object_delete"),
    "map",
    *("e10_set", "e10_clear"),
    *("carrier_action", "port_action", "port_service", "access_mode", "port_group", "port_group_action"),
    *("process_job_create", "process_job", "process_job_dequeue", "process_job_variables"),
    *("process_job_start_method", "control_job_create", "control_job"),
)
