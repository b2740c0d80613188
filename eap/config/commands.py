"""Remote commands as a tool file declares them."""

from typing import Annotated

from eap.config.fields import Name, Section, format_among
from eap.secs.items import Format


class Command(Section):
    parameters: dict[Name, Annotated[Format, format_among(set(Format) - {Format.L})]] = {}
