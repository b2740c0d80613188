"""The daemon's web server as a program sees it, through the standard library's client."""

import asyncio
import contextlib
import http.client
from types import SimpleNamespace
from urllib.parse import urlencode

from prometheus_client.parser import text_string_to_metric_families

from tests.support.mes import strict_json
from tests.support.waiting import free_port


class Web:
    def __init__(self, floor, settings="", more=""):
        self.port, self.tls = free_port(), None
        self.url = f"http://127.0.0.1:{self.port}/"
        self.section = f"http: {{port: {self.port}, {settings}}}\n"
        floor.write_station(self.section + more)

    async def request(self, path, method="GET", headers=None, body=None, **query):
        def exchange():
            with contextlib.closing(
                http.client.HTTPSConnection("localhost", self.port, timeout=60, context=self.tls)
                if self.tls
                else http.client.HTTPConnection("127.0.0.1", self.port, timeout=60)
            ) as connection:
                connection.request(method, f"{path}?{urlencode(query)}", body, headers=headers or {})
                response = connection.getresponse()
                return SimpleNamespace(status=response.status, headers=response.headers, body=response.read())

        return await asyncio.to_thread(exchange)

    async def get(self, path, **query):
        response = await self.request(path, **query)
        assert response.status == 200, response.body
        return strict_json(response.body)

    async def until(self, condition, path, **query):
        """The first answer that meets the condition."""
        async with asyncio.timeout(40):
            while not condition(answer := strict_json((await self.request(path, **query)).body)):
                await asyncio.sleep(0.05)
        return answer

    async def metrics(self):
        """By name and the values of the labels, in the order of the labels' names."""
        families = text_string_to_metric_families((await self.request("/metrics")).body.decode())
        return {
            (each.name, *(value for _, value in sorted(each.labels.items()))): each.value
            for family in families
            for each in family.samples
        }
