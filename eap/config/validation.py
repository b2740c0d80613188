"""Pydantic's findings as `file:line: what, and the likely fix`."""

import re
from collections.abc import Iterator, Sequence
from typing import Any, Final, TypeVar, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from eap.config.problems import Problem, suggest
from eap.config.tree import Map, locate

Model = TypeVar("Model", bound=BaseModel)

_MAP: Final = "should hold keys. Write `{key: value}`, or indent them on the next lines."
_NUMBER: Final = "should be a number, not {given}. Write it like 45 or 0.5, without a unit."
_WHOLE: Final = "should be a whole number, not {given}. Write bare digits."
_BOOL: Final = "should be true or false, not {given}."
_WORDING: Final = {
    "model_type": _MAP,
    "dict_type": _MAP,
    "model_attributes_type": _MAP,
    "tuple_type": "should be a list. Write it like [a, b].",
    "string_type": "should be one text, not {given}. Put it in quotes.",
    "float_parsing": _NUMBER,
    "float_type": _NUMBER,
    "finite_number": _NUMBER,
    "int_parsing": _WHOLE,
    "int_type": _WHOLE,
    "bool_parsing": _BOOL,
    "bool_type": _BOOL,
    "too_short": "is empty. Name at least one.",
    "literal_error": "cannot be {given}. Use {expected}.",
    "greater_than": "is {given}. Make it more than {gt}.",
    "greater_than_equal": "is {given}. Make it at least {ge}.",
    "less_than_equal": "is {given}. Make it at most {le}.",
}
_OTHER_KEYS: Final = {
    "password": "Keep secrets out of this file: use `password_file` or `password_env`.",
}


def validate(model: type[Model], tree: Map, problems: list[Problem], **context: Any) -> Model | None:
    try:
        return model.model_validate(tree, context=context)
    except ValidationError as failure:
        errors = failure.errors()
    for error in errors:
        path = error["loc"]
        # A list whose entries are all wrong is also "too short", which would mislead.
        if error["type"] != "too_short" or not error["input"]:
            problems.append(Problem(locate(tree, path), _word(model, error)))
    return None


def _word(model: type[BaseModel], error: ErrorDetails) -> str:
    path = [step for step in error["loc"] if isinstance(step, str) and step != "[key]"]
    name, parent = ".".join(path), ".".join(path[:-1])
    under = f" under `{parent}`" if parent else ""
    if error["type"] == "extra_forbidden":
        key = path[-1]
        fix = _OTHER_KEYS.get(key) or suggest(key, _keys_at(model, path[:-1]))
        if re.search("[:\uff1a]", key):
            fix = "Write a plain colon and a space after the key."
        elif key.isdigit() and error["input"] is None:
            fix = "A comma starts a new key: write numbers like 0.5 and 1000."
        return f"unknown key `{key}`{under}. {fix}"
    if error["type"] == "missing":
        return f"`{path[-1]}` is missing{under}. Add it."
    if error["type"] == "value_error":
        return f"`{name}`: {error['ctx']['error']}"
    value = error["input"]
    given = "empty" if value is None else f"`{value[:60]}`" if isinstance(value, str) else "a list or map"
    given = str(value) if isinstance(value, int | float) else given
    wording = _WORDING.get(error["type"], f"is wrong: {error['msg']}.")
    for key, filler in {**error.get("ctx", {}), "given": given}.items():
        wording = wording.replace(f"{{{key}}}", str(filler))
    return f"`{name}` {wording}"


def _keys_at(model: type[BaseModel], path: Sequence[str]) -> list[str]:
    """The keys that the section at this path takes."""
    models = [model]
    for step in path:
        fields = [each.model_fields[step] for each in models if step in each.model_fields]
        # A step that is no field is a name in a map, and the map's model is already at hand.
        models = [found for field in fields for found in _models_in(field.annotation)] or models
    return list(
        dict.fromkeys(field.alias or key for each in models for key, field in each.model_fields.items())
    )


def _models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from _models_in(argument)
