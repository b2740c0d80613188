-- Which die went where. Each end is in its own substrate's coordinates, as the tool gave them, or has a device id.
CREATE TABLE genealogy (
    number           INTEGER PRIMARY KEY,
    time             INTEGER NOT NULL,
    tool             TEXT    NOT NULL,
    lot              TEXT,
    substrate        TEXT,
    x                INTEGER,
    y                INTEGER,
    device           TEXT,
    source_substrate TEXT,
    source_x         INTEGER,
    source_y         INTEGER,
    source_device    TEXT,
    junk             TEXT    NOT NULL,  -- what is wrong with the row by itself: words, with spaces between
    source_twice     INTEGER NOT NULL DEFAULT 0,
    target_twice     INTEGER NOT NULL DEFAULT 0
);

CREATE INDEX genealogy_by_target
    ON genealogy (substrate, x, y, device, source_substrate, source_x, source_y, source_device);
CREATE INDEX genealogy_by_source ON genealogy (source_substrate, source_x, source_y, source_device);
CREATE INDEX genealogy_by_lot ON genealogy (lot);

-- A tool may report a strip more than once, also after the lot's end. Another lot may use the same ids again.
CREATE TRIGGER genealogy_repeated BEFORE INSERT ON genealogy WHEN EXISTS (
    SELECT 1 FROM genealogy INDEXED BY genealogy_by_target
    WHERE substrate IS new.substrate AND x IS new.x AND y IS new.y AND device IS new.device
      AND source_substrate IS new.source_substrate AND source_x IS new.source_x AND source_y IS new.source_y
      AND source_device IS new.source_device AND coalesce(lot = new.lot, TRUE))
BEGIN
    SELECT RAISE(IGNORE);
END;

-- One earlier row is enough to flag: if there are more, they have flagged each other.
CREATE TRIGGER genealogy_target_twice AFTER INSERT ON genealogy WHEN instr(new.junk, 'no_target') = 0 BEGIN
    UPDATE genealogy SET target_twice = 1 WHERE number IN (
        SELECT iif(j.key, new.number, earlier.number) FROM (
            SELECT number FROM genealogy INDEXED BY genealogy_by_target
            WHERE substrate = new.substrate AND x IS new.x AND y IS new.y AND device IS new.device
              AND number != new.number LIMIT 1) earlier, (SELECT 0 AS key UNION ALL SELECT 1) j);
END;

CREATE TRIGGER genealogy_source_twice AFTER INSERT ON genealogy WHEN instr(new.junk, 'no_source') = 0 BEGIN
    UPDATE genealogy SET source_twice = 1 WHERE number IN (
        SELECT iif(j.key, new.number, earlier.number) FROM (
            SELECT number FROM genealogy INDEXED BY genealogy_by_source
            WHERE source_substrate = new.source_substrate AND source_x IS new.source_x AND source_y IS new.source_y
              AND source_device IS new.source_device AND number != new.number LIMIT 1) earlier,
            (SELECT 0 AS key UNION ALL SELECT 1) j);
END;

CREATE VIEW v_genealogy AS
SELECT number, strftime('%Y-%m-%dT%H:%M:%fZ', time / 1000.0, 'unixepoch') AS time, tool, lot,
       substrate, x, y, source_substrate, source_x, source_y, device, source_device,
       trim(junk || iif(source_twice, ' source_twice', '') || iif(target_twice, ' target_twice', '')) AS flags
FROM genealogy;

-- A wafer that one tool has picked from is used up for all.
CREATE INDEX maps_by_substrate ON maps (substrate, source);
