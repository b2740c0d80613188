"""Secrets from the environment, or from the file that systemd fills it with."""

import os
import re
import shlex
from pathlib import Path
from typing import Self

from pydantic import ValidationInfo, model_validator

from eap.config.fields import Section
from eap.config.files import read_text_file
from eap.config.problems import ConfigError


class WithSecrets(Section):
    _folder: Path = Path()

    @model_validator(mode="after")
    def _note_folder(self, info: ValidationInfo) -> Self:
        self._folder = (info.context or {}).get("folder", self._folder)
        return self

    def from_environment(self, name: str, other_key: str) -> str:
        """A shell lacks the daemon's environment, so `environment` beside the station file counts too.

        Raises ValueError.
        """
        if name in os.environ:
            return os.environ[name]
        return _from_file(name, self._folder / "environment", other_key)


def _from_file(name: str, file: Path, other_key: str) -> str:
    try:
        text = read_text_file(file) if file.is_file() else ""
    except ConfigError as error:
        raise ValueError(f"the environment has no {name}, and {error}") from None
    if not (lines := re.findall(rf"^[ \t]*{re.escape(name)}[ \t]*=(.*)$", text, re.MULTILINE)):
        raise ValueError(f"the environment has no {name}. Set it, put it in {file}, or use `{other_key}`.")
    value: str = lines[-1].strip()
    if not value.startswith(("'", '"')):
        return re.sub(r"\\(.)", r"\1", value)
    try:
        unquoted = " ".join(shlex.split(value))
    except ValueError:
        raise ValueError(f"{name} in {file} has no closing quote. Write it on one line.") from None
    # Within double quotes systemd also takes these two for escaped, and shlex does not.
    return re.sub(r"\\([$`])", r"\1", unquoted) if value[0] == '"' else unquoted
