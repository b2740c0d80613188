import json
from functools import cache

import pytest
import yaml
from jsonschema import Draft202012Validator

from eap.resources import EXAMPLE
from tests.support.commands import invoke


@cache
def validator(kind):
    schema = json.loads(invoke("schema", kind).stdout)
    Draft202012Validator.check_schema(schema)
    return Draft202012Validator(schema)


def errors(kind, text):
    document = json.loads(json.dumps(yaml.safe_load(text)))  # as an editor sees it: every key is text
    return [each.message for each in validator(kind).iter_errors(document)]


def test_every_shipped_file_fits_its_schema():
    tools = [path for folder in ("tools", "profiles") for path in (EXAMPLE / folder).glob("*.yaml")]
    assert tools
    for path in tools:
        assert errors("tool", path.read_text()) == [], path
    assert errors("station", (EXAMPLE / "station.yaml").read_text()) == []


def test_the_short_spellings_fit():
    text = "id: 7\nlink: {mode: Passive, port: 0x1388}\nvariables: {A: 1, B: null}\n"
    text += "allow: command\nalarms: {enable: all}"
    assert errors("tool", text) == []


@pytest.mark.parametrize(
    "text",
    ["evnts: {}", "link: {hots: x}", "variables: {A: {id: 1, rol: lot}}", "events: [A]", "link: {t3: -1}"],
)
def test_a_slip_does_not_fit(text):
    assert errors("tool", text)


def test_roles_are_offered():
    assert '"hard_bin"' in invoke("schema").stdout
