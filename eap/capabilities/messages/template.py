"""SML with places for values. It is read once, so a value fills one item, and can never change the shape."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, Final

from eap.secs.codec import decode
from eap.secs.errors import EncodeError
from eap.secs.items import TEXTS, Format, Item, L
from eap.secs.message import Message
from eap.secs.sml_reader.strict import read_message
from eap.secs.text import read_text, text_item
from eap.secs.typed import scalar_item
from eap.secs.values import to_shown

_NAME: Final = r"\{([^\W\d]\w*)\}"
_PLACE: Final = re.compile(_NAME)
_QUOTED_OR_ITEM: Final = re.compile(rf"""(['"]).*?\1|<\s*(\w+)\s*(?:\[\s*1\s*\])?\s*{_NAME}\s*>""")
_MARK: Final = b"\x01\x02"


@dataclass(frozen=True)
class Template:
    head: Message
    body: Item | None
    encoding: str

    @cached_property
    def places(self) -> dict[str, Format]:
        return dict(self._places(self.body)) if self.body else {}

    def fill(self, values: Mapping[str, Any]) -> Item | None:
        """Raises EncodeError, which names the value."""
        for name in self.places.keys() - values.keys():
            raise EncodeError(f"the value `{name}` is missing")
        return self.body and self._fill(self.body, values)

    def _places(self, item: Item) -> Iterator[tuple[str, Format]]:
        for each in item.items:
            yield from self._places(each)
        if item.format is Format.A and item.data.startswith(_MARK):
            format, name = item.data.removeprefix(_MARK).decode().split()
            yield name, Format[format]
        elif item.format in TEXTS:
            yield from ((name, item.format) for name in _PLACE.findall(read_text(item, self.encoding)))

    def _fill(self, item: Item, values: Mapping[str, Any]) -> Item:
        if item.items:
            return L(*(self._fill(each, values) for each in item.items))
        if not (places := list(self._places(item))):
            return item
        name, format = places[0]
        try:
            if item.data.startswith(_MARK):
                return scalar_item(
                    format, _as_text(values[name]) if format in TEXTS else values[name], self.encoding
                )
            text = _PLACE.sub(lambda found: _as_text(values[found[1]]), read_text(item, self.encoding))
            return text_item(format, text, self.encoding)
        except EncodeError as error:
            raise EncodeError(f"`{name}`: {error}") from None


def _as_text(value: Any) -> str:
    if type(value) not in (str, int, float):
        raise EncodeError(f"{to_shown(value)} is no text")
    return str(value)


def _mark(found: re.Match[str]) -> str:
    """An item that is one place becomes a text that names its format and its value."""
    if found[1]:
        return found[0]
    format = {"BOOL": "BOOLEAN"}.get(found[2].upper(), found[2].upper())
    if format not in Format.__members__ or format == "L":
        raise EncodeError(f"a value can fill one item, like <U1 {{{found[3]}}}>, but no {found[2][:20]}")
    return f"<A {' '.join(map(hex, _MARK + f'{format} {found[3]}'.encode()))}>"


@lru_cache(maxsize=4096)
def read_template(sml: str, encoding: str) -> Template:
    """Raises SecsError."""
    message = read_message(_QUOTED_OR_ITEM.sub(_mark, sml), encoding)
    return Template(message, decode(message.body), encoding)
