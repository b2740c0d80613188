from pathlib import Path
from types import SimpleNamespace

import msgspec
import pytest
from jsonschema import Draft7Validator, ValidationError

import eap.ops.tools  # noqa: F401  (fills OPS)
from eap.config.ops import CHANGING_OPS, READING_OPS
from eap.ops.op import OPS
from tests.support.contract import SCHEMAS, check_published

DOCS = "".join(page.read_text() for page in (Path(__file__).parents[2] / "docs").glob("*.md"))


def test_every_op_is_either_reading_or_changing():
    assert sorted(OPS) == sorted(READING_OPS + CHANGING_OPS)


def test_every_op_is_described_with_the_arguments_that_it_takes():
    for name, op in OPS.items():
        fields, described = msgspec.structs.fields(op.arguments), SCHEMAS[f"op.{name}"]
        assert set(described["properties"]) == {each.encode_name for each in fields}, name
        assert set(described.get("required", ())) == {each.encode_name for each in fields if each.required}, (
            name
        )
        assert f"`{name}`" in DOCS


def test_the_schemas_are_valid_and_can_fail():
    for schema in SCHEMAS.values():
        Draft7Validator.check_schema(schema)
    with pytest.raises(ValidationError):
        check_published("p", [SimpleNamespace(topic="p/status", payload=b'{"online": "yes"}')])
