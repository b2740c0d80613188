"""Whether a column's ids are decimal, hex or texts."""

import re

from eap.commission.lists.cells import BARE_HEX, marked_hex_in, number_in
from eap.commission.lists.headers import base_named, column_named
from eap.commission.lists.rows import cell_at, refuse
from eap.commission.lists.tables import Table
from eap.secs.shapes import Id


def form_of_ids(table: Table, at: int) -> str:
    """Raises ConfigError where a guess could give other ids."""
    rows = [row for row in table.rows if cell_at(row, at) and row.filled > 1]
    header = table.header
    if header is None and len(rows) > 1 and number_in(cell_at(rows[0], at)) is None:
        header = rows[0]  # in words that we do not know
    heading = cell_at(header, at) if header else ""
    base = base_named(heading)
    if base == "hex":
        return base
    bare = [row for row in rows if BARE_HEX.fullmatch(cell := cell_at(row, at)) and not cell.isalpha()]
    for row in bare:
        if number_in(cell := cell_at(row, at)) is None:
            fix = "Say which with --ids hex or --ids text; --ids decimal leaves such rows out."
            raise refuse(row.place, f"the id {cell} may be hex without 0x, or a text. {fix}")
    if base is None:
        titles = [table.title] if table.header else [row for row in table.rows[:5] if row.filled == 1]
        hinted = any(base_named(str(each or "")) == "hex" for each in (table.sheet.name, *titles))
        # A header with more than we understand may say it in another language.
        unclear = bool(heading) and (
            column_named(heading) is None or bool(re.search(r"[(\[\uff08]", heading))
        )
        for row in bare:
            cell = cell_at(row, at)
            if int(cell) > 9 and (hinted or (unclear and cell[0] == "0")):
                why = "a title speaks of hex" if hinted else f"it has a leading zero, under `{heading[:40]}`"
                raise refuse(row.place, f"the id {cell} may be hex: {why}. Say --ids hex or --ids decimal.")
    words = sum(bool(re.fullmatch(r"[^\W\d][\w.-]*", cell_at(row, at))) for row in rows)
    return "text" if 2 * words > len(rows) else "decimal"


def id_in(cell: str, form: str) -> Id | None:
    if form == "hex":
        digits = cell.removesuffix(".0").removeprefix("'")
        return int(digits, 16) if BARE_HEX.fullmatch(digits) else marked_hex_in(cell)
    number = number_in(cell)
    return (cell or None) if number is None and form == "text" and " " not in cell else number
