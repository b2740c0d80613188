"""Users of the console, and a program that is logged in as one."""

import json

from argon2 import PasswordHasher

from eap.config.users import User, changing_users

ROLES = ("viewer", "operator", "engineer")
PASSWORD = "ein P\u00e4sswort"


def add_users(floor):
    """Each is named after its role. Their hashes are cheap ones."""
    hashed = PasswordHasher(1, 64, 1).hash(PASSWORD)
    with changing_users(floor.folder / "users.yaml", floor.folder) as users:
        users.update({role: User(role=role, password=hashed) for role in ROLES})


class Person:
    def __init__(self, web, **headers):
        self.web, self.headers = web, headers

    async def post(self, path, body=None, **headers):
        text = body if isinstance(body, bytes) else json.dumps(body or {})
        response = await self.web.request(f"/api/{path}", "POST", self.headers | headers, text)
        response.json = json.loads(response.body)
        return response

    async def log_in(self, user, password=PASSWORD):
        response = await self.post("login", {"user": user, "password": password})
        if response.status == 200:
            self.cookies = response.headers.get_all("Set-Cookie")
            self.headers["Cookie"] = "; ".join(each.partition(";")[0] for each in self.cookies)
            self.headers["X-CSRF-Token"] = response.json["csrf"]
        return response.status

    async def ask(self, op, tool="T1", id=None, **arguments):
        """The response's status, or else that of HTTP."""
        response = await self.post("request", {"tool": tool, "op": op, "arguments": arguments, "id": id})
        return response.json["status"] if response.status == 200 else response.status

    async def read(self, path, **query):
        response = await self.web.request(f"/api/{path}", headers=self.headers, **query)
        return json.loads(response.body) if response.status == 200 else response.status


async def logged_in(web, user, **headers):
    person = Person(web, **headers)
    assert await person.log_in(user) == 200
    return person
