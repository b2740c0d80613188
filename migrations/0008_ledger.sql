-- The lot ledger. It writes `lot_runs`, `production` and the tables below in the commit of the event that it counts.
-- In `lot_runs`, `lot` is '' for a visit without an id.

ALTER TABLE lot_runs ADD COLUMN distinct_units INTEGER;  -- these three from the visit's end on
ALTER TABLE lot_runs ADD COLUMN first_pass_yield REAL;
ALTER TABLE lot_runs ADD COLUMN final_yield REAL;
ALTER TABLE lot_runs ADD COLUMN notes TEXT NOT NULL DEFAULT '{}';  -- JSON: what the ledger needs to go on

-- Whether a unit's first and last result in a visit passed.
CREATE TABLE lot_units (
    visit INTEGER NOT NULL,  -- lot_runs.sequence
    unit  TEXT    NOT NULL,
    first INTEGER NOT NULL,
    last  INTEGER NOT NULL,
    PRIMARY KEY (visit, unit)
) WITHOUT ROWID;

-- The sums of `lot_units`, so that a lot's end need not read them all.
CREATE TABLE lot_unit_totals (
    visit INTEGER PRIMARY KEY,
    units INTEGER NOT NULL,
    first INTEGER NOT NULL,
    last  INTEGER NOT NULL
);

CREATE TRIGGER lot_unit_added AFTER INSERT ON lot_units BEGIN
    INSERT INTO lot_unit_totals VALUES (new.visit, 1, new.first, new.last)
    ON CONFLICT (visit) DO UPDATE SET units = units + 1, first = first + new.first, last = last + new.last;
END;

CREATE TRIGGER lot_unit_retested AFTER UPDATE ON lot_units BEGIN
    UPDATE lot_unit_totals SET last = last + new.last - old.last WHERE visit = new.visit;
END;

-- A tool's results from `first` to `last` that were published with the lot `was`, and proved to be of `lot`.
CREATE TABLE lot_namings (
    tool  TEXT    NOT NULL,
    first INTEGER NOT NULL,
    last  INTEGER NOT NULL,
    was   TEXT,
    lot   TEXT    NOT NULL,
    PRIMARY KEY (tool, last)
) WITHOUT ROWID;

-- The last event that is in `lot_runs` already, and the last of all. The ledger counts those between.
INSERT INTO state (owner, name, value)
SELECT '', 'before ledger', json_array(
    coalesce((SELECT json_extract(value, '$.events') FROM state WHERE owner = '' AND name = 'housekeeping'), 0),
    sequence)
FROM events ORDER BY sequence DESC LIMIT 1;

DROP VIEW v_lots;
CREATE VIEW v_lots AS
SELECT sequence, strftime('%Y-%m-%dT%H:%M:%fZ', seen / 1000.0, 'unixepoch') AS time, tool, nullif(lot, '') AS lot,
       strftime('%Y-%m-%dT%H:%M:%fZ', completed / 1000.0, 'unixepoch') AS completed, outcome,
       (completed - started) / 1000.0 AS cycle_time_s, units, 1.0 * good / nullif(judged, 0) AS yield,
       json_extract(counts, '$.hard_bins') AS bins, distinct_units, first_pass_yield, final_yield
FROM lot_runs WHERE lot != '' OR started IS NOT NULL OR lot_runs.completed IS NOT NULL;

DROP VIEW v_units;
CREATE VIEW v_units AS
SELECT e.sequence, strftime('%Y-%m-%dT%H:%M:%fZ', e.time / 1000.0, 'unixepoch') AS time, e.tool,
       coalesce((SELECT iif(n.first <= e.sequence AND n.was IS e.lot, n.lot, NULL) FROM lot_namings n
                 WHERE n.tool = e.tool AND n.last >= e.sequence ORDER BY n.last LIMIT 1), e.lot) AS lot,
       json_extract(u.value, '$.site') AS site, json_extract(u.value, '$.unit') AS unit,
       json_extract(u.value, '$.hard_bin') AS hard_bin, json_extract(u.value, '$.soft_bin') AS soft_bin
FROM events e, json_each(e.payload, '$.data.units') u
WHERE e.type = 'eap.bin.result' AND json_extract(e.payload, '$.data.redelivered') IS NULL;
