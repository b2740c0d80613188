"""Holds what really goes over MQTT in any test against docs/asyncapi.yaml."""

import json
import re
from collections import Counter
from functools import cache

import yaml
from jsonschema import Draft7Validator

from tests.support import docs

CONTRACT = yaml.safe_load(docs.page("asyncapi.yaml"))
SCHEMAS = CONTRACT["components"]["schemas"]
EACH_TYPE_UP_TO = 5


@cache
def validator(name):
    return Draft7Validator(SCHEMAS[name])


@cache
def schema_of(topic):
    """By the first channel whose address fits the topic under the prefix."""
    for channel in CONTRACT["channels"].values():
        if re.fullmatch(re.sub(r"\{\w+\}", "[^/]+", channel["address"].removeprefix("{prefix}/")), topic):
            message = next(iter(channel["messages"].values()))
            return message["payload"]["$ref"].rpartition("/")[2]
    return None


def check_published(prefix, messages):
    seen = Counter()
    for message in messages:
        payload = json.loads(message.payload)
        name = schema_of(message.topic.removeprefix(prefix + "/"))
        if "status" in payload and "error" in payload:
            name = "Response"  # on a response topic of the requester's choice too
        if name == "State" and "flow" in payload:
            name = "CellState"
        assert name, f"docs/asyncapi.yaml has no channel for {message.topic}"
        seen[name, payload.get("type"), *sorted(payload.get("data", payload))] += 1
        if seen[name, payload.get("type"), *sorted(payload.get("data", payload))] > EACH_TYPE_UP_TO:
            continue
        validator(name).validate(payload)
        if name == "Event":
            own = f"data.{payload['type']}"
            if own.startswith("data.eap.plugin.") and own not in SCHEMAS:
                continue  # a site's own
            assert own in SCHEMAS or "ceid" in payload["data"], f"docs/asyncapi.yaml lacks {own}"
            validator(own if own in SCHEMAS else "data.eap.event.reported").validate(payload["data"])


def check_request(op, request, sites_own=()):
    validator("Request").validate(request)
    if op not in sites_own:
        assert f"op.{op}" in SCHEMAS, f"docs/asyncapi.yaml lacks op.{op}"
        validator(f"op.{op}").validate(request)
