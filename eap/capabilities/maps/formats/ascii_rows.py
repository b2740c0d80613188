"""ASCII maps: a character for each die, in rows that stand alone or between a header and a footer."""

import re
from collections import Counter
from itertools import groupby, pairwise
from typing import Final, NamedTuple

from eap.capabilities.maps import frames
from eap.capabilities.maps.bins import DIGITS, Codes
from eap.capabilities.maps.formats.ascii_header import Header
from eap.capabilities.maps.formats.common import ASK_FOR_GOOD_BINS, Draft, FileMap, at_line
from eap.capabilities.maps.grid import MAX_SIDE, Grid, MapError
from eap.capabilities.maps.settings import Maps

MAX_LINES: Final = 2 * MAX_SIDE + 10_000
_MARKS: Final = "RS*+"
_LABEL: Final = re.compile(r"\s*MAP([0-9]{2,5})[ \t:=]", re.IGNORECASE)
_OPENING: Final = re.compile(r"\s*(BINLIST|MAP)\s*=\s*\{\s*", re.IGNORECASE)
_KEY: Final = re.compile(r"\s*([#\[;]|//)?\s*[^\W\d_][\w /()#.'-]{1,60}[:=\t\]]")
_RULE: Final = re.compile(r"\s*([-=*#_+])\1{2,}\s*")
_WORD: Final = re.compile(r"[^\W\d_]{2}")


class Line(NamedTuple):
    number: int
    text: str


def read_ascii(texts: list[str], settings: Maps) -> FileMap:
    lines, header = (
        [Line(number, text.replace("\uff1a", ":")) for number, text in enumerate(texts, 1)],
        Header(settings),
    )
    if not (rows := _labelled(lines) or _in_braces(lines)):
        unknown = [each for each in lines if not header.take(each.text, each.number)]
        filled = [each for each in unknown if each.text.strip()]
        if len(unknown) == len(lines) and not _has_header(filled, settings):
            return _bare(lines, settings)
        rows = _block(filled, {each.number for each in lines if not each.text.strip()}, header, settings)
    else:
        numbers = {each.number for each in rows}
        for each in lines:
            if each.number not in numbers:
                header.take(each.text, each.number)
    return _headed(rows, header, settings)


def _has_header(lines: list[Line], settings: Maps) -> bool:
    if settings.null_bin == " ":
        return any(_KEY.match(each.text) for each in lines)
    ragged = len({len(each.text.strip()) for each in lines}) > 1
    return any((ragged or " " in each.text.strip()) and _is_prose(each.text) for each in lines)


def _is_prose(text: str) -> bool:
    return bool(_KEY.match(text) or (len(text.split(None, 1)) > 1 and _WORD.search(text[:200])))


def _bare(lines: list[Line], settings: Maps) -> FileMap:
    """Every character is a bin, and all are to be processed unless the tool or the settings say which."""
    null, filled = (
        settings.null_bin,
        [at for at, each in enumerate(lines) if each.text.strip("" if settings.null_bin == " " else None)],
    )
    lines = lines[filled[0] : filled[-1] + 1] if filled else [Line(1, "")]
    width = max(len(each.text) for each in lines)
    draft = Draft(Codes("text"), settings)
    for row, (number, text) in enumerate(lines, 1):
        if null != " " and re.search(r"[\s,;]", text.strip()):
            text = (
                f"row {row} has a space or a separator. Write one character per die, or set `maps.null_bin`"
            )
            raise MapError(at_line(text, number))
        if "\ufffd" in text:
            raise MapError(at_line(f"row {row} is not UTF-8. Save the file as that", number))
        draft.add_row(
            text.ljust(width) if null == " " else text.strip(), number
        )  # editors drop spaces at the end
    draft.nulls = null
    draft.take_good_bins(None)
    if draft.good is not None:
        return draft.finish("rows", settings.notch or 0)
    return FileMap("rows", Grid(rows=draft.rows, null_bin=null, notch=settings.notch or 0).checked())


def _labelled(lines: list[Line]) -> list[Line]:
    found = [
        (int(label[1]), Line(each.number, each.text[label.end() :]))
        for each in lines
        if (label := _LABEL.match(each.text))
    ]
    for at, (row, line) in enumerate(found):
        if row != found[0][0] + at or found[0][0] > 1:
            raise MapError(
                at_line(f"a row is missing before row {row}, or they are out of order", line.number)
            )
    return [line for _, line in found]


def _in_braces(lines: list[Line]) -> list[Line]:
    if (start := next((each.number for each in lines if _OPENING.fullmatch(each.text[:200])), None)) is None:
        return []
    end = next((each.number for each in lines[start:] if each.text.rstrip("; \t").endswith("}")), None)
    if end is None:
        raise MapError(at_line("the rows have no closing brace. Is the file cut off?", start))
    last = Line(end, lines[end - 1].text.rstrip("; \t")[:-1])
    return [each for each in (*lines[start : end - 1], last) if each.text.strip()]


def _block(lines: list[Line], blanks: set[int], header: Header, settings: Maps) -> list[Line]:
    """The largest run of lines of one length. Whatever else looks like a row spoils the file."""
    nulls = (header.text("null_bin")[:1] or settings.null_bin) + "."
    lines = _without_rules(lines, nulls)
    maybe = [each for each in lines if not _KEY.match(each.text)]
    if (all(_is_prose(each.text) for each in maybe) and settings.null_bin != " ") or not maybe:
        raise MapError("the file has no rows of dies, and is neither SINF, G85 nor E142")
    by_length = groupby(maybe, lambda each: len(each.text.strip()) * (not _is_prose(each.text)))
    runs = [(length, list(run)) for length, run in by_length]
    rows = max(runs, key=lambda each: each[0] * len(each[1]))[1]
    said = [number for _, number, _ in header.numbers("rows")]
    if len(rows) not in said and " " not in nulls and not any(" " in each.text.strip() for each in rows):
        rows = _one_block(rows, blanks)
    if len(rows) > 2 and len(rows) not in said:
        rows = _without_ids(rows, nulls, said)
    bins, width = set().union(*(each.text for each in rows)) | {" ", "."}, len(rows[0].text.strip())
    beside = {each.number: each.text.strip() for each in maybe if not _is_prose(each.text)}
    first, last = rows[0].number, rows[-1].number
    while _share(beside.get(first - 1, ""), bins) >= 0.5:
        first -= 1
    while _share(beside.get(last + 1, ""), bins) >= 0.5:
        last += 1
    taken = {each.number for each in rows}
    like_rows = [
        each
        for each in lines
        if each.number not in taken
        and (first <= each.number <= last or _is_like(each.text.strip(), bins, width))
    ]
    indents = {len(each.text) - len(each.text.lstrip()) for each in rows}
    if not like_rows and len(indents) == 1 and settings.null_bin != " ":
        return rows
    together = sorted([*rows, *like_rows])
    has_spaces = any(" " in each.text.rstrip() for each in together) and not any(
        "." in each.text for each in together
    )
    is_clear = header.numbers("columns") or len({len(each.text) for each in together}) == 1
    if settings.null_bin == " " or (has_spaces and is_clear):
        around = {each.number: each for each in maybe}
        return [
            around.get(number, Line(number, ""))
            for number in range(together[0].number, together[-1].number + 1)
        ]
    odd = (like_rows or rows)[0]
    hint = ". If a space is no die, set `maps.null_bin: ' '`" if has_spaces else ""
    raise MapError(
        at_line(f"a row has {len(odd.text.strip())} positions, but others have {width}{hint}", odd.number)
    )


def _without_rules(lines: list[Line], nulls: str) -> list[Line]:
    """A line of dashes or stars is a row only if that is the sign for no die, or a bin of other rows."""
    rules = {each.number: found[1] for each in lines if (found := _RULE.fullmatch(each.text))}
    widths = {len(each.text.strip()) for each in lines if each.number in rules}
    others = [
        each.text
        for each in lines
        if each.number not in rules and len(each.text.strip()) in widths and not _is_prose(each.text)
    ]
    bins = {char for char in set(rules.values()) if char in nulls or sum(char in each for each in others) > 1}
    return [each for each in lines if each.number not in rules or rules[each.number] in bins]


def _one_block(rows: list[Line], blanks: set[int]) -> list[Line]:
    """Lines of one length that stand apart from each other are not one map."""
    blocks = [[rows[0]]]
    for before, row in pairwise(rows):
        between = range(before.number + 1, row.number)
        is_at_an_end = len(rows) > 2 and (before is rows[0] or row is rows[-1])
        if not blanks.issuperset(between) or (between and is_at_an_end and not _is_spaced_out(rows)):
            blocks.append([])
        blocks[-1].append(row)
    main = max(blocks, key=len)
    bins = set().union(*(each.text for each in main))
    for block in blocks:
        if block is not main and (len(block) > 1 or _share(block[0].text, bins) >= 0.5):
            text = "this looks like dies, and stands apart from the rows. A file must have one map"
            raise MapError(at_line(text, block[0].number))
    return main


def _is_spaced_out(rows: list[Line]) -> bool:
    return rows[-1].number - rows[0].number >= 2 * (len(rows) - 1)


def _without_ids(rows: list[Line], nulls: str, said: list[int]) -> list[Line]:
    """A bare id or an end mark may happen to be as long as the rows beside it."""
    in_rows = Counter(char for each in rows for char in set(each.text))
    common = {char for char, count in in_rows.items() if count > 1}
    odd = [each for each in rows if len(set(each.text) - common) >= 3 and _share(each.text, common) <= 0.5]
    if len(odd) != 1 or odd[0] not in (rows[0], rows[-1]) or set(nulls) & {odd[0].text[0], odd[0].text[-1]}:
        return rows
    beside = rows[1 if odd[0] is rows[0] else -2].text
    # A wafer gets no wider toward its edge.
    if len(rows) - 1 in said or {beside[0], beside[-1]} <= set(nulls):
        return [each for each in rows if each is not odd[0]]
    text = "this may be an id, or a row of rare bins. Give the header the number of rows, like `ROWCT: 40`"
    raise MapError(at_line(text, odd[0].number))


def _share(text: str, bins: set[str]) -> float:
    return sum(map(text.count, bins)) / len(text) if text else 0


def _is_like(text: str, bins: set[str], width: int) -> bool:
    share = _share(text, bins)
    return share == 1 or (share >= 0.8 and abs(len(text) - width) <= 2)


def _headed(rows: list[Line], header: Header, settings: Maps) -> FileMap:
    draft = Draft(Codes("text"), settings)
    texts = [each.text.strip() for each in rows]
    spaced = settings.null_bin == " " or any(" " in each for each in texts)
    spaced = spaced or (
        len({len(each.text.rstrip()) for each in rows}) > 1
        and not any("." in each for each in texts)
        and any(each.text[:1] == " " for each in rows)
    )
    if spaced:
        width = max(*(len(each.text.rstrip()) for each in rows), 0)
        said = [number for _, number, _ in header.numbers("columns")]
        width = max(width, said[0] if said and said[0] <= MAX_SIDE else min(len(each.text) for each in rows))
        texts = [each.text.rstrip().ljust(width) for each in rows]
    for text, (number, _) in zip(texts, rows, strict=True):
        is_list = re.search(r"[\t,;]", text) or (
            spaced
            and ("." in text or re.fullmatch(r"(\S{1,3} +){3,}\S*", text))
            and settings.null_bin != " "
            and text[1] == " "
        )
        if is_list or not text.isascii():
            raise MapError(
                at_line("a row has a separator, or what is no ASCII. Write one character per die", number)
            )
        draft.add_row(text, number)
    usual = (" " if spaced else settings.null_bin, ".", "~")
    draft.nulls = header.text("null_bin")[:1] or next((char for char in usual if draft.count(char)), ".")
    for meaning, found in (("columns", len(draft.rows[0])), ("rows", len(draft.rows))):
        for key, number, line in header.numbers(meaning):
            draft.check(key, number, found, line)
    _take_good_bins(draft, header)
    for key, number, line in header.numbers("die_count"):
        draft.check_dies(key, number, line)
    _take_references(draft, header)
    return draft.finish("ascii", header.notch(draft.notes), substrate=header.text("id"))


def _char(name: str, draft: Draft) -> str:
    """A header may give a bin by its number: 01 for 1, and 12 for C."""
    if len(name) > 1 and re.fullmatch("[0-9]{2,3}", name) and int(name) < len(DIGITS):
        return DIGITS[int(name)] if int(name) < 10 or draft.count(DIGITS[int(name)]) else name
    return name


def _take_good_bins(draft: Draft, header: Header) -> None:
    names = [
        name for each in header.entries.get("good_bins", ()) for name in re.split(r"[\s,;]+", each.value)
    ]
    said = "".join(_char(name, draft) for name in names) or None
    for name, about, line in header.bins:
        char = _char(name, draft)
        if len(char) == 1 and re.fullmatch("[0-9]{1,9}", about.get("count", "")):
            draft.check(f"the COUNT of bin {name}", int(about["count"]), draft.count(char), line)
        if status := about.get("status", "").lower():
            said = (said or "") + char * (status in ("pass", "good") and len(char) == 1)
    named = said if said is not None else "".join(draft.settings.good_bins)
    own_mark = header.text("reference_bin")[:1]
    draft.never_pick = own_mark + "".join(char for char in _MARKS if char not in named)
    draft.reference_bins = own_mark or "R" * ("R" not in named)
    draft.take_good_bins(said)
    for key, number, line in header.numbers("good_count"):
        if draft.good is None and draft.count("1") != number:
            raise MapError(
                at_line(
                    f"{key} says {number:,}, but bin 1 has {draft.count('1'):,}, and {ASK_FOR_GOOD_BINS}",
                    line,
                )
            )
        if draft.good is None:
            draft.good = "1"
            draft.notes.append(f"bin 1 is taken as good, since its count is that of {key}")
        draft.check(key, number, draft.count(draft.good), line)


def _take_references(draft: Draft, header: Header) -> None:
    values = {
        key: int(each.value) for key, each in header.places.items() if re.fullmatch("[0-9]{1,9}", each.value)
    }
    places = [
        (x, values[f"refpy{key[5:]}"])
        for key, x in values.items()
        if key[4] == "x" and f"refpy{key[5:]}" in values
    ]
    origin = header.text("origin")
    known = origin in ("1", "2", "3", "4")
    frame = frames.frame_at(
        int(origin) if known else frames.UPPER_LEFT, len(draft.rows[0]), len(draft.rows), inward=True
    )
    first = draft.settings.references_from
    draft.take_references(places if known else [], frame.cell, 1 if first is None else first)
