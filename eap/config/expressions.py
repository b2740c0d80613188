"""Conditions and texts that read an event's data. They can reach nothing else, and are bounded in time and size."""

import ast
import contextlib
import copy
import operator
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Final, cast

import msgspec
from simpleeval import EvalWithCompoundTypes, InvalidExpression

from eap.config.fields import plain_value
from eap.secs.values import to_shown

MAX_CHARACTERS: Final = 500
MAX_FILLED: Final = 4096

Way = tuple[str | int, ...]
"""To one value in the data, like `values.Temp` or `units.0.hard_bin`."""

_PLACE: Final = re.compile(r"\{\{|\}\}|\{([^{}]*)\}|[{}]")
_CONSTANTS: Final = {"true": True, "false": False, "null": None}
_FUNCTIONS: Final = {"abs": abs, "len": len, "min": min, "max": max}


def _of_numbers(operation: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
    """On texts and lists these could make one of any size."""

    def calculate(left: Any, right: Any) -> Any:
        if not all(type(each) in (int, float) for each in (left, right)):
            raise TypeError(f"{to_shown(left)} and {to_shown(right)} are not both numbers")
        return operation(left, right)

    return calculate


class _NoValue:
    """Of a variable that the tool left empty. All that can be told is that it is null."""

    __hash__ = object.__hash__

    def __eq__(self, other: object) -> bool:
        return other is None or bool(self)

    def __bool__(self) -> bool:
        raise ValueError("the tool gave no value")


def _by_value(comparison: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
    """Some tools send their numbers as texts."""

    def compare(left: Any, right: Any) -> Any:
        if {type(left), type(right)} in ({str, int}, {str, float}):
            left, right = (plain_value(each) if isinstance(each, str) else each for each in (left, right))
        return comparison(left, right)

    return compare


def _is_in(part: Any, whole: Any) -> bool:
    return (
        any(_by_value(operator.eq)(part, each) for each in whole)
        if isinstance(whole, list | tuple)
        else part in whole
    )


_OPERATORS: Final[dict[type, Callable[..., Any]]] = {
    ast.Add: _of_numbers(operator.add),
    ast.Sub: _of_numbers(operator.sub),
    ast.Mult: _of_numbers(operator.mul),
    ast.Div: _of_numbers(operator.truediv),
    ast.Mod: _of_numbers(operator.mod),
    ast.BitAnd: _of_numbers(operator.and_),
    ast.Eq: _by_value(operator.eq),
    ast.NotEq: _by_value(operator.ne),
    ast.Lt: _by_value(operator.lt),
    ast.LtE: _by_value(operator.le),
    ast.Gt: _by_value(operator.gt),
    ast.GtE: _by_value(operator.ge),
    ast.USub: operator.neg,
    ast.Not: operator.not_,
    ast.In: _is_in,
    ast.NotIn: lambda part, whole: not _is_in(part, whole),
}
_NODES: Final = (
    *_OPERATORS,
    ast.And,
    ast.Or,
    ast.BoolOp,
    ast.BinOp,
    ast.UnaryOp,
    ast.Compare,
    ast.Call,
    ast.Constant,
    ast.Name,
    ast.Attribute,
    ast.Subscript,
    ast.List,
    ast.Tuple,
    ast.Load,
)


class Unknown(Exception):
    """The event's data does not settle it."""


def look_up(data: Mapping[str, Any], way: Way) -> Any:
    found: Any = data
    for step in way:
        fits = (
            isinstance(step, int) and -len(found) <= step < len(found)
            if isinstance(found, list | tuple)
            else isinstance(found, dict) and str(step) in found
        )
        if not fits:
            raise Unknown(f"the event has no `{'.'.join(map(str, way))}`")
        found = found[str(step) if isinstance(found, dict) else step]
    return found


class _Ways(ast.NodeTransformer):
    """Puts a plain name in place of each way into the data, so the evaluator never reads an attribute."""

    def __init__(self) -> None:
        self.ways: dict[str, Way] = {}

    def visit_Call(self, node: ast.Call) -> ast.AST:
        if not isinstance(node.func, ast.Name) or node.func.id not in _FUNCTIONS:
            raise ValueError(
                f"`{ast.unparse(node.func)}` is no function. There are: {', '.join(_FUNCTIONS)}."
            )
        node.args = [self.visit(each) for each in node.args]
        return node

    def visit_Name(self, node: ast.expr) -> ast.AST:
        way = self._way(node)
        if len(way) == 1 and way[0] in _CONSTANTS:
            return ast.Constant(_CONSTANTS[str(way[0])])
        self.ways[name := f"way{len(self.ways)}"] = way
        return ast.Name(name, ast.Load())

    visit_Attribute = visit_Subscript = visit_Name

    def _way(self, node: ast.expr) -> Way:
        if isinstance(node, ast.Name):
            return (node.id,)
        if isinstance(node, ast.Attribute):
            return (*self._way(node.value), node.attr)
        with contextlib.suppress(ValueError, TypeError):
            if isinstance(node, ast.Subscript) and type(key := ast.literal_eval(node.slice)) in (str, int):
                return (*self._way(node.value), key)
        raise ValueError(
            f"`{ast.unparse(node)}` is no value of the event. Write it like values.Temp or units[0].site."
        )


@dataclass(frozen=True)
class Condition:
    text: str
    tree: ast.expr = field(compare=False)
    ways: dict[str, Way] = field(compare=False)

    def holds(self, data: Mapping[str, Any]) -> bool:
        """Raises Unknown."""

        def value(node: ast.Name) -> Any:
            found = look_up(data, way := self.ways[node.id])
            return _NoValue() if found is None and way[0] == "values" else found

        evaluator = cast(Any, EvalWithCompoundTypes)(_OPERATORS, dict(_FUNCTIONS), value)
        try:
            found = evaluator.eval(self.text, self.tree)
            found = None if isinstance(found, _NoValue) else found
        except (InvalidExpression, TypeError, ValueError, ArithmeticError) as error:
            raise Unknown(f"`{self.text}` cannot be told: {str(error)[:200]}") from None
        if found is None:
            raise Unknown(f"`{self.text}` cannot be told: the tool gave no value")
        return bool(found)


def read_condition(text: Any) -> Condition:
    if not isinstance(text, str) or len(text) > MAX_CHARACTERS:
        raise ValueError(
            f"a condition is one text of up to {MAX_CHARACTERS} characters, like values.Temp > 180."
        )
    try:
        tree = ast.parse(" ".join(text.splitlines()).strip(), mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
        raise ValueError(
            f"it cannot be read ({getattr(error, 'msg', error)}). Compare with ==, and join with and, or, not."
        ) from None
    nodes = list(ast.walk(tree))
    if len(nodes) > MAX_CHARACTERS // 2:
        raise ValueError("it has too many parts. Split it over several reactions.")
    if wrong := next((each for each in nodes if not isinstance(each, _NODES)), None):
        raise ValueError(
            f"a condition cannot have {ast.unparse(wrong) or type(wrong).__name__}. It compares and calculates."
        )
    ways = _Ways()
    named = ways.visit(copy.deepcopy(tree))
    judged = [tree, *(each for node in nodes if isinstance(node, ast.BoolOp) for each in node.values)]
    for each in judged:
        if not any(isinstance(node, ast.Name) for node in ast.walk(each)):
            fix = "Write each comparison out, like values.Step == 1 or values.Step == 2, and without quotes."
            raise ValueError(f"`{ast.unparse(each)}` is the same for every event. {fix}")
    return Condition(str(text), named, ways.ways)


def _way_of(place: str) -> Way:
    return tuple(
        int(each) if re.fullmatch("-?[0-9]{1,9}", each) else each for each in place.strip().split(".")
    )


def places_in(text: str) -> list[Way]:
    """Raises ValueError."""
    found = [each for each in _PLACE.finditer(text) if each[0] not in ("{{", "}}")]
    if not all(each[1] and each[1].strip() for each in found):
        raise ValueError(
            f"`{text[:60]}` has a brace without a name. Write {{lot}}, or {{{{ for a brace itself."
        )
    return [_way_of(each[1]) for each in found]


def fill(text: str, data: Mapping[str, Any], *, for_reading: bool = False) -> Any:
    """In one pass, so what a tool has sent is never read as a place. A text that is one place gives that value.

    Raises Unknown for a value that is missing or null, unless the text is only for a person to read.
    """

    def value(found: re.Match[str]) -> Any:
        if not found[1]:
            return found[0][0]
        with contextlib.suppress(*(Unknown,) if for_reading else ()):
            if (given := look_up(data, _way_of(found[1]))) is not None:
                return given
            raise Unknown(f"`{found[1]}` has no value")
        return "?"

    def as_text(found: re.Match[str]) -> str:
        given = value(found)
        return (given if isinstance(given, str) else msgspec.json.encode(given).decode())[: MAX_FILLED + 1]

    filled = (
        value(whole) if not for_reading and (whole := _PLACE.fullmatch(text)) else _PLACE.sub(as_text, text)
    )
    if for_reading:
        return filled[:MAX_FILLED]
    if len(filled if isinstance(filled, str) else msgspec.json.encode(filled)) > MAX_FILLED:
        raise Unknown(f"`{text[:60]}` would have more than {MAX_FILLED:,} characters")
    return filled
