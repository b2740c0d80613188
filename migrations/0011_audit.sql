-- Who asked for what. A request's outcome is in `requests`; other rows have their own.
CREATE TABLE audit (
    number    INTEGER PRIMARY KEY,
    time      INTEGER NOT NULL,
    user      TEXT    NOT NULL,  -- a person; `mes`; or with a colon what in the station made it
    address   TEXT,
    tool      TEXT,
    op        TEXT    NOT NULL,
    arguments TEXT,              -- the start of their JSON
    request   INTEGER,
    status    TEXT,
    error     TEXT
);

CREATE TRIGGER audit_is_kept BEFORE UPDATE ON audit BEGIN
    SELECT RAISE(ABORT, 'the audit trail is not changed');
END;

INSERT INTO audit (time, user, tool, op, arguments, request)
SELECT time, 'mes', target, op, iif(digest IS NULL, NULL, substr(CAST(payload AS TEXT), 1, 2000)), number FROM requests
WHERE repeats IS NULL AND op NOT IN (
    'ping', 'loopback', 'clock', 'status', 'variables', 'events', 'report', 'replay', 'constants', 'constants_list',
    'limits', 'alarms', 'recipes', 'recipe_upload', 'recipe_check', 'recipe_library', 'recipe_get', 'object_get',
    'object_types', 'object_attributes', 'map_get', 'carriers', 'states', 'process_jobs', 'process_job_space',
    'control_jobs', 'substrates', 'test_program', 'datalogs', 'datalog_records', 'tables', 'table_read', 'table_fetch',
    'history')
ORDER BY number;

CREATE VIEW v_audit AS
SELECT a.number, strftime('%Y-%m-%dT%H:%M:%fZ', a.time / 1000.0, 'unixepoch') AS time, a.tool, a.op, a.user,
       coalesce(a.status, r.status) AS status, a.arguments,
       coalesce(a.error, json_extract(r.response, '$.error')) AS error, a.address
FROM audit a LEFT JOIN requests r ON r.number = a.request;
