-- A table of stream 13 that came from a tool ('in') or is meant for one ('out').
-- `id` is the sequence of its `table.stored` event, and `summary` that event's JSON.
CREATE TABLE data_tables (
    id        INTEGER PRIMARY KEY,
    tool      TEXT    NOT NULL,
    direction TEXT    NOT NULL CHECK (direction IN ('in', 'out')),
    time      INTEGER NOT NULL,
    lot       TEXT,
    substrate TEXT,
    type      TEXT    NOT NULL,
    name      TEXT    NOT NULL,
    pages     INTEGER NOT NULL,  -- its own id, or that of the table which it passes on
    head      BLOB    NOT NULL,  -- type, name, attributes and column headers, as SECS-II
    summary   TEXT    NOT NULL
);
CREATE INDEX data_tables_by_name ON data_tables (tool, name);

-- Up to 1,000 rows: as a JSON array of arrays, and as SECS-II in the formats in which they came.
CREATE TABLE data_table_pages (
    pages     INTEGER NOT NULL,
    first_row INTEGER NOT NULL,
    rows      TEXT    NOT NULL,
    items     BLOB    NOT NULL,
    PRIMARY KEY (pages, first_row)
);
