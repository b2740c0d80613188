"""What the retained `state` topic says of a tool."""

from dataclasses import dataclass, field
from typing import Any, Final, Literal

CONTROL_STATES: Final = {
    1: "equipment_offline",
    2: "attempt_online",
    3: "host_offline",
    4: "online_local",
    5: "online_remote",
}
CONTROL_ROLES: Final = {
    "control.offline": "offline",
    "control.local": "online_local",
    "control.remote": "online_remote",
}
MAX_WARNINGS: Final = 100


@dataclass
class Status:
    link: Literal["up", "down"] = "down"
    communicating: bool = False
    control: str = "unknown"
    """One of CONTROL_STATES; `online` or `offline` while the tool has not said more; or `unknown`."""
    process_state: Any = None
    equipment_state: Any = None
    stage: str = "tcp"
    """How far the connection has come, or where it failed."""
    problem: str | None = None
    model: str | None = None
    software: str | None = None
    line: dict[str, int] | None = None
    """The faults of a SECS-I line since the daemon started."""
    warnings: dict[str, str] = field(default_factory=dict)

    @property
    def online(self) -> bool:
        return self.control.startswith("online")
