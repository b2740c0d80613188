-- What reports and the console read. All but `state_history` is made from `events`, in batches, behind the
-- acknowledges. Keys start with the time or the sequence, so that a batch writes few pages.

-- No row spans more than an hour, and the newest of a tool is extended every few seconds. A gap is unknown time.
CREATE TABLE state_history (
    since     INTEGER NOT NULL,
    tool      TEXT    NOT NULL,
    until     INTEGER NOT NULL,
    e10       TEXT    NOT NULL,
    failure   INTEGER NOT NULL,  -- 1 if an unscheduled down begins here
    equipment TEXT,
    process   TEXT,
    control   TEXT,              -- null without a link
    ongoing   INTEGER NOT NULL,  -- 1 while it is still being extended
    PRIMARY KEY (since, tool)
) WITHOUT ROWID;

CREATE TABLE alarm_history (
    sequence INTEGER PRIMARY KEY,  -- of the event that set it
    tool     TEXT    NOT NULL,
    alid             NOT NULL,
    text     TEXT,
    lot      TEXT,
    since    INTEGER NOT NULL,
    until    INTEGER
);
CREATE INDEX alarm_history_by_end ON alarm_history (until);

-- `judged` units had a bin that is known to pass or to fail.
CREATE TABLE production (
    minute INTEGER NOT NULL,  -- its start
    tool   TEXT    NOT NULL,
    units  INTEGER NOT NULL,
    judged INTEGER NOT NULL,
    good   INTEGER NOT NULL,
    PRIMARY KEY (minute, tool)
) WITHOUT ROWID;

-- One visit of a lot to a tool or cell.
CREATE TABLE lot_runs (
    sequence  INTEGER PRIMARY KEY,  -- of its first event
    lot       TEXT    NOT NULL,
    tool      TEXT    NOT NULL,
    seen      INTEGER NOT NULL,     -- the time of that event
    started   INTEGER,
    completed INTEGER,              -- when it ended, in whatever way
    outcome   TEXT,                 -- completed, aborted, stopped or failed
    units     INTEGER NOT NULL,
    judged    INTEGER NOT NULL,
    good      INTEGER NOT NULL,
    counts    TEXT    NOT NULL      -- JSON: by hard bin, soft bin and site
);
CREATE INDEX lot_runs_by_lot ON lot_runs (lot);
CREATE INDEX lot_runs_by_end ON lot_runs (completed);

-- Finds events by tool or lot. A block is 4,096 sequence numbers, and is indexed once, when it is full.
CREATE TABLE event_blocks (
    block  INTEGER PRIMARY KEY,
    newest INTEGER NOT NULL
);
CREATE INDEX event_blocks_by_time ON event_blocks (newest);

CREATE TABLE event_index (
    block   INTEGER NOT NULL,
    tool    TEXT    NOT NULL,
    kind    TEXT    NOT NULL,
    lot     TEXT    NOT NULL,  -- '' for none
    layout  INTEGER NOT NULL,  -- 0 for none
    offsets TEXT    NOT NULL,  -- JSON: sequences, less the block's first
    PRIMARY KEY (block, tool, kind, lot, layout)
) WITHOUT ROWID;
CREATE INDEX event_index_by_lot ON event_index (lot) WHERE lot != '';

-- For those who open the store themselves: docs/reports.md. Times are ISO 8601 text, UTC.

CREATE VIEW v_events AS
SELECT sequence, strftime('%Y-%m-%dT%H:%M:%fZ', time / 1000.0, 'unixepoch') AS time, tool, type, lot,
       json_extract(payload, '$.id') AS id, json_extract(payload, '$.data.name') AS name,
       json_extract(payload, '$.data') AS data
FROM events;

CREATE VIEW v_values AS
SELECT e.sequence, strftime('%Y-%m-%dT%H:%M:%fZ', e.time / 1000.0, 'unixepoch') AS time, e.tool, e.lot,
       json_extract(e.payload, '$.data.name') AS event, v.key AS variable, v.value
FROM events e, json_each(e.payload, '$.data.values') v
WHERE json_extract(e.payload, '$.data.redelivered') IS NULL;

CREATE VIEW v_units AS
SELECT e.sequence, strftime('%Y-%m-%dT%H:%M:%fZ', e.time / 1000.0, 'unixepoch') AS time, e.tool, e.lot,
       json_extract(u.value, '$.site') AS site, json_extract(u.value, '$.unit') AS unit,
       json_extract(u.value, '$.hard_bin') AS hard_bin, json_extract(u.value, '$.soft_bin') AS soft_bin
FROM events e, json_each(e.payload, '$.data.units') u
WHERE e.type = 'eap.bin.result' AND json_extract(e.payload, '$.data.redelivered') IS NULL;

CREATE VIEW v_lots AS
SELECT sequence, strftime('%Y-%m-%dT%H:%M:%fZ', seen / 1000.0, 'unixepoch') AS time, tool, lot,
       strftime('%Y-%m-%dT%H:%M:%fZ', completed / 1000.0, 'unixepoch') AS completed, outcome,
       (completed - started) / 1000.0 AS cycle_time_s, units, 1.0 * good / nullif(judged, 0) AS yield,
       json_extract(counts, '$.hard_bins') AS bins
FROM lot_runs;

CREATE VIEW v_alarms AS
SELECT sequence, strftime('%Y-%m-%dT%H:%M:%fZ', since / 1000.0, 'unixepoch') AS time, tool, lot, alid, text,
       strftime('%Y-%m-%dT%H:%M:%fZ', until / 1000.0, 'unixepoch') AS cleared,
       (until - since) / 1000.0 AS duration_s
FROM alarm_history;

CREATE VIEW v_states AS
SELECT since AS since_ms, strftime('%Y-%m-%dT%H:%M:%fZ', since / 1000.0, 'unixepoch') AS time, tool,
       (until - since) / 1000.0 AS duration_s, e10, failure, equipment, process, control
FROM state_history;
