"""What a tool says of itself: its lists, how they change, and the retained `description`."""

from typing import Final

from eap.capabilities.dictionary.description import Description
from eap.capabilities.dictionary.reading import Setup, refresh_dictionary
from eap.host.capability import Capability, Step

CAPABILITY: Final = Capability(
    setup_keys=(Setup,),
    states=(Description,),
    start_up=(Step("reading the dictionary", refresh_dictionary, "last"),),
    publishes=("dictionary.changed",),
)
