import os
import sqlite3
from pathlib import Path

from eap.store.inserts import insert

MIB = 1024 * 1024


def resident():
    return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE")


def test_large_rows_are_written_and_do_not_stay_in_memory(tmp_path):
    db = sqlite3.connect(tmp_path / "db", isolation_level=None)
    db.execute("PRAGMA journal_mode = OFF")
    db.execute("PRAGMA synchronous = OFF")
    db.execute("CREATE TABLE t (id INTEGER PRIMARY KEY, a NOT NULL, b)")
    large, before = bytes(33 * MIB), resident()  # malloc gives back anything over 32 MiB at once
    for others in range(4):
        insert(db, "t (id, a, b)", [(0, large, None), *((id + 1, "x", id) for id in range(others))])
    assert resident() - before < len(large) * 0.8
    # Large only as a whole.
    insert(db, "t (id, a, b)", [(9, "y" * 40_000, "z" * 40_000)])
    rows = db.execute("SELECT id, length(a), length(b) FROM t").fetchall()
    assert rows == [(0, len(large), None), (1, 1, 1), (2, 1, 1), (3, 1, 1), (9, 40_000, 40_000)]
    db.close()
