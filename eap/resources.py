"""Folders that stand at the top of a checkout, and inside the package in a wheel."""

from pathlib import Path
from typing import Final

_PACKAGE: Final = Path(__file__).parent
_ROOT: Final = _PACKAGE / "_data" if (_PACKAGE / "_data").is_dir() else _PACKAGE.parent

MIGRATIONS: Final = _ROOT / "migrations"
EXAMPLE: Final = _ROOT / "config"
PROFILES: Final = EXAMPLE / "profiles"

PLUGINS: Final = EXAMPLE / "plugins"
