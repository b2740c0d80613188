"""Reading SML: strictly for a message that goes to a machine, tolerantly for files and logs."""

from eap.secs.sml_reader.cursor import SmlError
from eap.secs.sml_reader.strict import read_message

__all__ = ["SmlError", "read_message"]
