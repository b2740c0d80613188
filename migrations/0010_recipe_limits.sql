-- A recipe's limits. Rows are only added, and the newest is in force.
CREATE TABLE recipe_limits (
    library  TEXT    NOT NULL,
    name     TEXT    NOT NULL,
    revision INTEGER NOT NULL,
    time     INTEGER NOT NULL,
    limits   TEXT    NOT NULL,  -- JSON: {"parameters", "variables"}
    PRIMARY KEY (library, name, revision)
) WITHOUT ROWID;
