"""ERRCODE, the error list that the object-based streams share."""

from typing import Any, Final

from eap.secs.items import Item
from eap.secs.shapes import fields, read_int
from eap.secs.values import ValueReader

_FROM_0: Final = (
    "none; unknown object in the specifier; unknown target type; unknown instance; unknown attribute;"
    " read-only attribute; unknown type; bad attribute value; syntax error; verification error;"
    " validation error; id in use; bad parameters; missing parameters; option not supported; busy;"
    " not available for processing; wrong state; no material altered; partly processed; all processed;"
    " bad recipe specification; failed while processing; failed while not processing; lack of material;"
    " aborted; stopped; cancelled; cannot change the selected recipe; unknown event; report id in use;"
    " unknown report; report not linked; unknown trace; trace id in use; too many reports;"
    " sample period out of range; group too large; recovery action not valid now;"
    " busy with another recovery; no recovery active; recovery failed; recovery aborted; bad table element;"
    " unknown table element; predefined, so cannot be deleted; bad token; bad parameter; no such port;"
    " port in use; carrier missing"
)
_FROM_32768: Final = (
    "will be done when possible; cannot be done now; failed with errors; bad command;"
    " client already connected; client id in use; bad client type; versions do not match; unknown client id;"
    " failed; failed, and unsafe; obstacle; material not sent; material not received; material lost;"
    " hardware failure; transfer cancelled"
)
ERRCODES: Final = dict(enumerate(_FROM_0.split("; "))) | dict(enumerate(_FROM_32768.split("; "), 32768))


def read_errors(item: Item | None, reader: ValueReader) -> list[dict[str, Any]]:
    """A list of (ERRCODE, ERRTEXT), or one bare pair. Pairs that say "no error" are left out."""
    pairs = item.items if item else ()
    if item and pairs and pairs[0].format.name != "L":
        pairs = (item,)
    errors = []
    for pair in pairs:
        code_item, text = fields(pair, 2, "an error", least=0)
        if code := read_int(code_item, "ERRCODE") if code_item.data else 0:
            errors.append(
                {"code": code, "meaning": ERRCODES.get(code, "vendor's own code"), "text": reader.text(text)}
            )
    return errors
