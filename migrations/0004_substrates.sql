-- The events of cells that are about one substrate, for its history.
CREATE TABLE substrate_events (
    substrate TEXT    NOT NULL,
    sequence  INTEGER NOT NULL,
    PRIMARY KEY (substrate, sequence)
) WITHOUT ROWID;
