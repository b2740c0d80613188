"""Which legacy code page a list is in.

A list is ASCII with a few short names, which is little for a detector. But names use everyday characters,
which each of these code pages keeps in a block of its own. The detector chooses among those that fit.
"""

import codecs
import re
from itertools import islice
from typing import Final

_EVERYDAY: Final = {
    "cp949": rb"[\xa1-\xa7\xb0-\xc8][\xa1-\xfe]",
    "gbk": rb"[\xa1-\xa8\xb0-\xd7][\xa1-\xfe]",
    "cp950": rb"[\xa1-\xc6].",
    "cp932": rb"[\x81-\x83\x88-\x98].",
    "euc_jp": rb"[\xa1-\xa6\xb0-\xcf][\xa1-\xfe]",
}
_DETECTED_AS: Final = {"gb18030": "gbk", "big5hkscs": "cp950", "euc_jis_2004": "euc_jp"}
_CLEAR_LEAD: Final = 1.5


def likely_code_pages(data: bytes) -> list[str]:
    """One if it is clear; else none, or those that are about as likely."""
    as_utf8 = data.decode(errors="replace")
    if len(re.findall("[^\0-\x7f]", as_utf8)) > 4 * as_utf8.count("\ufffd"):
        return []  # UTF-8, with a stray byte
    sample = b"\n".join(islice((line for line in data.splitlines() if not line.isascii()), 1000))
    # Accents and degree signs stand alone among ASCII letters.
    runs = re.findall(rb"[\x80-\xff]+", sample)
    fitting = [name for name in _EVERYDAY if _everyday_share(data, name) > 0.7]
    if fitting and any(len(run) > 1 for run in runs):
        return _likeliest(sample, fitting) if len(fitting) > 1 else fitting
    western = sum(len(run) for run in runs if len(run) <= 2) > 0.8 * sum(map(len, runs))
    return ["cp1252"] if western and not re.search(rb"[\x81\x8d\x8f\x90\x9d]", data) else []


def _everyday_share(data: bytes, name: str) -> float:
    try:
        wide = [char.encode(name) for char in re.sub("[\0-\x7f]+", "", data.decode(name))[:10_000]]
    except UnicodeError:
        return 0
    return sum(bool(re.fullmatch(_EVERYDAY[name], each, re.DOTALL)) for each in wide) / max(len(wide), 1)


def _likeliest(sample: bytes, names: list[str]) -> list[str]:
    import chardet  # slow to import, and few lists need it

    scores = dict.fromkeys(names, 0.0)
    for found in chardet.detect_all(sample, ignore_threshold=True, compat_names=False):
        name = codecs.lookup(found["encoding"] or "ascii").name
        if (name := _DETECTED_AS.get(name, name)) in scores:
            scores[name] = max(scores[name], found["confidence"])
    best = max(scores.values())
    return sorted(
        (name for name in names if scores[name] * _CLEAR_LEAD >= best), key=lambda name: -scores[name]
    )
