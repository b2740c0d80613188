"""A JSON Schema of the YAML, for editors. It is made from the models, so it follows every new key.

It flags unknown keys and wrong shapes, and never what `eap check` accepts.
"""

from typing import Any, Final

from pydantic import BaseModel
from pydantic.json_schema import GenerateJsonSchema, JsonSchemaValue
from pydantic_core import core_schema

from eap.config.roles import Vocabulary

_SCALAR: Final = {"type": ["string", "number", "boolean"]}
_NULL: Final = {"type": "null"}


class _Lenient(GenerateJsonSchema):
    """Our validators take more spellings than their types show: `0x10`, `HSMS`, one value for a list."""

    words: Vocabulary

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False

    def function_plain_schema(self, schema: core_schema.PlainValidatorFunctionSchema) -> JsonSchemaValue:
        function = schema["function"]["function"]
        choices = getattr(function, "choices", None) or list(
            self.words.get(getattr(function, "declared", ""), ())
        )
        return {"anyOf": [{"enum": choices}, {"type": "string"}]} if choices else {}

    def is_instance_schema(self, schema: core_schema.IsInstanceSchema) -> JsonSchemaValue:
        return {}

    def function_before_schema(self, schema: core_schema.BeforeValidatorFunctionSchema) -> JsonSchemaValue:
        inner = self.generate_inner(schema["schema"])
        return inner if "properties" in inner else {"anyOf": [inner, _SCALAR]}

    def default_schema(self, schema: core_schema.WithDefaultSchema) -> JsonSchemaValue:
        inner, default = self.generate_inner(schema["schema"]), schema.get("default")
        return {**inner, "default": default} if type(default) in (str, int, float, bool) else inner

    def str_schema(self, schema: core_schema.StringSchema) -> JsonSchemaValue:
        return dict(_SCALAR)  # an editor takes `101` for a number; to us it is text

    def bool_schema(self, schema: core_schema.BoolSchema) -> JsonSchemaValue:
        return {
            "anyOf": [
                {"type": "boolean"},
                {"type": "string", "pattern": "^(?:[Yy]es|[Nn]o|[Oo]n|[Oo]ff|YES|NO|ON|OFF)$"},
            ]
        }

    def dict_schema(self, schema: core_schema.DictSchema) -> JsonSchemaValue:
        # A null removes the entry of a profile.
        values = self.generate_inner(schema.get("values_schema", core_schema.any_schema()))
        return {"type": "object", "additionalProperties": {"anyOf": [values, _NULL]}}

    def model_fields_schema(self, schema: core_schema.ModelFieldsSchema) -> JsonSchemaValue:
        found = super().model_fields_schema(schema)
        found.pop("required", None)  # a profile may give it
        for name, each in found["properties"].items():
            default = {"default": each.pop("default")} if "default" in each else {}
            found["properties"][name] = {"anyOf": [each, _NULL], **default}
        return found

    def tagged_union_schema(self, schema: core_schema.TaggedUnionSchema) -> JsonSchemaValue:
        return {"anyOf": [self.generate_inner(each) for each in schema["choices"].values()]}


def json_schema(kind: str, model: type[BaseModel], words: Vocabulary) -> dict[str, Any]:
    """The schema of a tool file is also that of a profile."""
    schema = model.model_json_schema(schema_generator=type("Lenient", (_Lenient,), {"words": words}))
    return {"$schema": _Lenient.schema_dialect, **schema, "title": f"eap {kind} file"}
