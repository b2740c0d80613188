-- One transfer of a tester's data set. `id` is the sequence of its `datalog.started` event.
CREATE TABLE datalogs (
    id         INTEGER PRIMARY KEY,
    tool       TEXT    NOT NULL,
    lot        TEXT,
    name       TEXT    NOT NULL,
    live       INTEGER NOT NULL,
    time       INTEGER NOT NULL,
    state      TEXT    NOT NULL CHECK (state IN ('open', 'stored', 'failed')),
    checkpoint INTEGER NOT NULL,
    bytes      INTEGER NOT NULL,
    records    INTEGER NOT NULL,
    rest       BLOB    NOT NULL,  -- the start of a record whose end is still to come
    problem    TEXT
);
CREATE INDEX datalogs_by_lot ON datalogs (tool, lot);

-- A parametric record has a row per pin. `detail` is JSON: a functional record's vectors, or the texts.
CREATE TABLE datalog_records (
    datalog  INTEGER NOT NULL,
    number   INTEGER NOT NULL,
    site     INTEGER NOT NULL,
    test     INTEGER NOT NULL,
    instance INTEGER NOT NULL,
    passed   INTEGER NOT NULL,
    seconds  REAL,
    pin      INTEGER,
    value    REAL,
    range    REAL,
    detail   TEXT,
    PRIMARY KEY (datalog, number)
) WITHOUT ROWID;

-- The bytes of a data set from the first that is no record.
CREATE TABLE datalog_unread (
    datalog  INTEGER NOT NULL,
    position INTEGER NOT NULL,
    data     BLOB    NOT NULL,
    PRIMARY KEY (datalog, position)
);
