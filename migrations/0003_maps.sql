-- Wafer and strip maps. Rows are only added; the newest `given` one of a substrate is what its tool gets.
CREATE TABLE maps (
    tool      TEXT    NOT NULL,
    substrate TEXT    NOT NULL,
    source    TEXT    NOT NULL CHECK (source IN ('given', 'returned')),
    time      INTEGER NOT NULL,  -- never twice the same for one tool while the daemon runs
    lot       TEXT,
    map       TEXT    NOT NULL,  -- JSON: {"grid": {"rows", ...}} or {"xml"}
    UNIQUE (tool, substrate, source, time)
);
