"""A tool's `link`."""

from typing import Annotated, Any, Literal

from pydantic import Field, model_validator

from eap.config.fields import Host, Lower, Network, OneOrMany, Port, Seconds, SecondsOrOff, Section, Whole
from eap.link.hsms.core import HsmsSettings

_DEFAULT = HsmsSettings()


class HsmsLink(Section):
    type: Annotated[Literal["hsms"], Lower] = "hsms"
    mode: Annotated[Literal["active", "passive"], Lower] = "active"
    host: Host
    port: Port
    peer: Annotated[tuple[Network, ...], OneOrMany] = ()
    device_id: Annotated[Whole, Field(ge=0, le=32767)] = 0
    t3: Seconds = _DEFAULT.t3
    t5: Seconds = _DEFAULT.t5
    t6: Seconds = _DEFAULT.t6
    t7: Seconds = _DEFAULT.t7
    t8: Seconds = _DEFAULT.t8
    linktest: SecondsOrOff = _DEFAULT.linktest

    @model_validator(mode="before")
    @classmethod
    def _listen_everywhere(cls, given: Any) -> Any:
        if isinstance(given, dict) and str(given.get("mode")).lower() == "passive" and not given.get("host"):
            return {**given, "host": "0.0.0.0"}
        return given

    def __str__(self) -> str:
        return f"HSMS {self.mode} {self.host}:{self.port}, device {self.device_id}"

    def settings(self, message_bytes: int) -> HsmsSettings:
        return HsmsSettings(self.t3, self.t5, self.t6, self.t7, self.t8, self.linktest, message_bytes)
