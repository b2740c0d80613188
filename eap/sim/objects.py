"""A simulated tool's object services (E39)."""

import operator
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Final

from eap.secs.items import U1, U2, A, Item, L
from eap.secs.shapes import elements, fields, read_int
from eap.secs.text import read_text
from eap.secs.values import ValueReader
from eap.sim.core import Core, Handler

Attributes = dict[str, Item]

UNKNOWN_INSTANCE, UNKNOWN_ATTRIBUTE, READ_ONLY, UNKNOWN_TYPE, BAD_VALUE = 3, 4, 5, 6, 7
ID_IN_USE, MISSING_PARAMETERS, NOT_SUPPORTED = 11, 13, 14
_RELATIONS: Final = (operator.eq, operator.ne, operator.lt, operator.le, operator.gt, operator.ge)


class ObjectError(Exception):
    def __init__(self, errcode: int, text: str) -> None:
        self.errors = L(L(U2(errcode), A(text[:80], "utf-8")))


@dataclass
class ObjectType:
    attributes: tuple[str, ...]
    instances: Callable[[], Mapping[str, Attributes]]
    writable: tuple[str, ...] = ()
    create: Callable[[Attributes], str] | None = None
    """Gives the new object's id, or raises ObjectError."""
    delete: Callable[[str], object] | None = None


def plain_type(*attributes: str) -> ObjectType:
    """A type whose objects are no more than their attributes."""
    instances: dict[str, Attributes] = {}

    def create(given: Attributes) -> str:
        if "ObjID" not in given:
            raise ObjectError(MISSING_PARAMETERS, "ObjID")
        if (id := read_text(given["ObjID"])) in instances:
            raise ObjectError(ID_IN_USE, id)
        instances[id] = dict.fromkeys(attributes, L()) | given
        return id

    return ObjectType(("ObjID", *attributes), lambda: instances, attributes, create, instances.pop)


class Objects:
    def __init__(self, core: Core) -> None:
        self.types: dict[str, ObjectType] = {}
        core.handlers |= {
            (14, 1): _with_status(self._get, L()),
            (14, 3): _with_status(self._set, L()),
            (14, 5): _with_status(lambda _: [L(*map(A, self.types))], L()),
            (14, 7): _with_status(self._attribute_names, L()),
            (14, 9): _with_status(self._create, A(""), L()),
            (14, 11): _with_status(self._delete, L()),
        }

    def _type(self, name: str) -> ObjectType:
        if name not in self.types:
            raise ObjectError(UNKNOWN_TYPE, name)
        return self.types[name]

    def _chosen(self, type: ObjectType, ids: list[str]) -> dict[str, Attributes]:
        instances = type.instances()
        _require(ids, instances, UNKNOWN_INSTANCE)
        return {id: instances[id] for id in ids or instances}

    def _get(self, item: Item | None) -> list[Item]:
        _, type_item, ids, filters, name_items = fields(item, 5, "S14F1")
        type = self._type(read_text(type_item))
        names = _texts(name_items) or list(type.attributes)
        _require(names, type.attributes, UNKNOWN_ATTRIBUTE)
        found = self._chosen(type, _texts(ids)).items()
        return [
            L(
                *(
                    L(A(id), _pairs(each, names))
                    for id, each in found
                    if all(_holds(each, f) for f in filters.items)
                )
            )
        ]

    def _set(self, item: Item | None) -> list[Item]:
        _, type_item, ids, pairs = fields(item, 4, "S14F3")
        type, given = self._type(read_text(type_item)), read_pairs(pairs)
        _require(list(given), type.attributes, UNKNOWN_ATTRIBUTE)
        _require(list(given), type.writable, READ_ONLY)
        chosen = self._chosen(type, _texts(ids))
        for each in chosen.values():
            each.update(given)
        return [L(*(L(A(id), _pairs(each, list(given))) for id, each in chosen.items()))]

    def _attribute_names(self, item: Item | None) -> list[Item]:
        names = _texts(fields(item, 2, "S14F7")[1]) or self.types
        return [L(*(L(A(name), L(*map(A, self._type(name).attributes))) for name in names))]

    def _create(self, item: Item | None) -> list[Item]:
        _, type_item, pairs = fields(item, 3, "S14F9")
        type, given = self._type(read_text(type_item)), read_pairs(pairs)
        _require(list(given), type.attributes, UNKNOWN_ATTRIBUTE)
        if type.create is None:
            raise ObjectError(NOT_SUPPORTED, "cannot be created")
        id = type.create(given)
        return [A(f"{read_text(type_item)}:{id}>"), L(L(A("ObjID"), A(id)))]

    def _delete(self, item: Item | None) -> list[Item]:
        name, _, id = read_text(fields(item, 2, "S14F11")[0]).removesuffix(">").partition(":")
        type = self._type(name)
        self._chosen(type, [id])
        if type.delete is None:
            raise ObjectError(NOT_SUPPORTED, "cannot be deleted")
        type.delete(id)
        return [L()]


def read_pairs(item: Item) -> Attributes:
    pairs = (fields(each, 2, "an attribute") for each in elements(item, "the attributes"))
    return {read_text(name): value for name, value in pairs}


def _with_status(service: Callable[[Item | None], list[Item]], *on_error: Item) -> Handler:
    def handle(item: Item | None) -> Item:
        try:
            return L(*service(item), L(U1(0), L()))
        except ObjectError as error:
            return L(*on_error, L(U1(1), error.errors))

    return handle


def _require(names: list[str], known: Any, errcode: int) -> None:
    for name in names:
        if name not in known:
            raise ObjectError(errcode, name)


def _texts(item: Item) -> list[str]:
    return [read_text(each) for each in elements(item, "the names")]


def _pairs(attributes: Attributes, names: list[str]) -> Item:
    return L(*(L(A(name), attributes.get(name, L())) for name in names))


def _holds(attributes: Attributes, filter: Item) -> bool:
    name, wanted, relation_item = fields(filter, 3, "a filter")
    relation, read = read_int(relation_item, "ATTRRELN"), ValueReader().read
    value = read(attributes.get(read_text(name), L()))
    if relation >= len(_RELATIONS):
        return (value is not None) == (relation == len(_RELATIONS))
    try:
        return bool(_RELATIONS[relation](value, read(wanted)))
    except TypeError:
        return False
