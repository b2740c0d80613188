"""A tool's `spool`."""

import re
from typing import Annotated, Any

from pydantic import PlainValidator

from eap.config.fields import OneOrMany, Section, format_among
from eap.secs.items import Format


def _message(value: Any) -> tuple[int, int | None]:
    found = re.fullmatch(r"S([0-9]{1,3})(?:F([0-9]{1,3}))?", str(value).upper())
    if not found or not 1 < int(found[1]) < 128 or int(found[2] or 1) not in range(1, 256, 2):
        raise ValueError(f"`{value}` cannot be spooled. Write a primary like S6F11, or a stream like S5.")
    return int(found[1]), int(found[2]) if found[2] else None


class Spool(Section):
    configure: bool = True
    drain: bool = True
    rsdc: Annotated[Format, format_among({Format.U1, Format.B})] = Format.U1
    messages: Annotated[
        tuple[Annotated[tuple[int, int | None], PlainValidator(_message)], ...], OneOrMany
    ] = (
        (5, 1),
        (6, 11),
    )

    @property
    def has_traces(self) -> bool:
        return not self.configure or (6, 1) in self.messages or (6, None) in self.messages


class Keys(Section):
    spool: Spool = Spool()
