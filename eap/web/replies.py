"""The API's answers."""

from aiohttp import web

from eap.events.model import to_json


def as_json(body: object, status: int = 200) -> web.Response:
    encoded = body if isinstance(body, bytes) else to_json(body)
    return web.Response(body=encoded, status=status, content_type="application/json")


def error(status: int, text: str) -> web.Response:
    return as_json({"error": text}, status)
