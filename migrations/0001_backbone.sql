-- Times are milliseconds since 1970, UTC.
-- The two busy tables have no index by tool: each commit would then write one more page per tool.

-- Every data message in both directions, as it was on the wire.
CREATE TABLE messages (
    id        INTEGER PRIMARY KEY,
    tool      TEXT    NOT NULL,
    time      INTEGER NOT NULL,
    direction TEXT    NOT NULL CHECK (direction IN ('in', 'out')),
    stream    INTEGER NOT NULL,
    function  INTEGER NOT NULL,
    wait      INTEGER NOT NULL,
    device_id INTEGER NOT NULL,
    system    INTEGER NOT NULL,
    body      BLOB    NOT NULL
);

-- The outbox. `payload` is the published JSON. With a `layout` it lacks the samples, which are
-- read from `message` by that definition.
CREATE TABLE events (
    sequence INTEGER PRIMARY KEY,
    tool     TEXT    NOT NULL,
    kind     TEXT    NOT NULL,
    type     TEXT    NOT NULL,
    time     INTEGER NOT NULL,
    lot      TEXT,
    message  INTEGER,
    layout   INTEGER,
    payload  TEXT    NOT NULL
);

-- The last event of each topic, for the next one's `previous`.
CREATE TABLE topics (
    tool     TEXT    NOT NULL,
    kind     TEXT    NOT NULL,
    sequence INTEGER NOT NULL,
    PRIMARY KEY (tool, kind)
) WITHOUT ROWID;

-- What a report or trace id has meant. Rows are only added; the last for an id is in force.
CREATE TABLE definitions (
    id     INTEGER PRIMARY KEY,
    tool   TEXT    NOT NULL,
    kind   TEXT    NOT NULL,
    key    TEXT    NOT NULL,
    time   INTEGER NOT NULL,
    layout TEXT    NOT NULL
);

-- What survives a restart, as JSON: a tool's lots and alarms, and (owner '') the outbox cursor.
CREATE TABLE state (
    owner TEXT NOT NULL,
    name  TEXT NOT NULL,
    value TEXT NOT NULL,
    PRIMARY KEY (owner, name)
) WITHOUT ROWID;

-- Events behind the cursor that the broker has not taken. `alone` ones do not hold up their topic.
CREATE TABLE undelivered (
    sequence INTEGER PRIMARY KEY,
    tool     TEXT    NOT NULL,
    kind     TEXT    NOT NULL,
    alone    INTEGER NOT NULL,
    reason   TEXT    NOT NULL
);
CREATE INDEX undelivered_by_topic ON undelivered (tool, kind, alone, sequence);
