from types import SimpleNamespace

import msgspec
import pytest
from jsonschema import Draft7Validator, ValidationError

from eap.capabilities import built_in
from tests.support import docs
from tests.support.contract import SCHEMAS, check_published

DOCS = "".join(page.read_text() for page in (docs.ROOT / "docs").glob("*.md"))


def test_exactly_these_ops_need_no_allow():
    assert {name for name, op in built_in().ops.items() if not op.changes} == {
        *("ping", "loopback", "clock", "status", "variables", "events", "report", "replay", "constants"),
        *("constants_list", "limits", "alarms", "recipes", "recipe_upload", "recipe_check", "recipe_library"),
        *(
            "recipe_get",
            "recipe_parameters",
            "recipe_limits_history",
            "object_get",
            "object_types",
            "object_attributes",
            "map_get",
            "genealogy",
            "carriers",
            "states",
        ),
        *("process_jobs", "process_job_space", "control_jobs", "process_job_details", "control_job_details"),
        *("substrates", "test_program", "datalogs", "datalog_records", "tables", "table_read", "table_fetch"),
    }


def test_every_op_is_described_with_the_arguments_that_it_takes():
    for name, op in built_in().ops.items():
        fields, described = msgspec.structs.fields(op.arguments), SCHEMAS[f"op.{name}"]
        described = described.get("anyOf", [described])[0]  # the other is a cell's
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
