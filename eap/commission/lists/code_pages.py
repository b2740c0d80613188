"""Which legacy code page a list is in.

General detectors need prose. A list is ASCII with a few short names, and those use everyday characters,
which each of these code pages keeps in a block of its own.
"""

import re
from typing import Final

# Korean comes first, since its block lies inside those of the two Chinese pages.
_EVERYDAY: Final = {
    "cp949": rb"[\xa1-\xa7\xb0-\xc8][\xa1-\xfe]",
    "gbk": rb"[\xa1-\xa8\xb0-\xd7][\xa1-\xfe]",
    "cp950": rb"[\xa1-\xc6].",
    "cp932": rb"[\x81-\x83\x88-\x98].",
}


def guess_code_page(data: bytes) -> str | None:
    as_utf8 = data.decode(errors="replace")
    if len(re.findall("[^\0-\x7f]", as_utf8)) > 4 * as_utf8.count("\ufffd"):
        return None  # UTF-8, with a stray byte
    shares = {}
    for name, everyday in _EVERYDAY.items():
        try:
            wide = [char.encode(name) for char in data.decode(name) if not char.isascii()]
        except UnicodeError:
            continue
        shares[name] = sum(bool(re.fullmatch(everyday, each, re.DOTALL)) for each in wide) / max(len(wide), 1)
    best = max(shares, key=shares.__getitem__, default=None)
    # Accents and degree signs stand alone among ASCII letters.
    runs = re.findall(rb"[\x80-\xff]+", data)
    if best and shares[best] > 0.7 and any(len(run) > 1 for run in runs):
        return best
    western = sum(len(run) for run in runs if len(run) <= 2) > 0.8 * sum(map(len, runs))
    return "cp1252" if western and not re.search(rb"[\x81\x8d\x8f\x90\x9d]", data) else None
