"""A stand-in for the schema registry, for the faults and the many schemas that the real one would make slow."""

import io
import re
from urllib.parse import parse_qsl, unquote, urlsplit

import fastavro
import orjson

from tests.support.mock_server import JsonHandler, MockServer


class MockRegistry(MockServer):
    """`answer`, a status and a body, overrides every reply."""

    def __init__(self):
        super().__init__(_Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.schemas, self.subjects, self.requests, self.answer = {}, {}, [], None
        self.in_contexts = {}
        """Schemas outside the default context, by id and subject."""

    def add(self, schema, subject=None, **more):
        schema_id = len(self.schemas) + 1
        self.schemas[schema_id] = {"id": schema_id, "schema": orjson.dumps(schema).decode(), **more}
        self.subjects[subject] = self.schemas[schema_id]
        return schema_id

    def framed(self, schema, record):
        """The record as another producer would send it."""
        stream = io.BytesIO()
        fastavro.schemaless_writer(stream, schema, record)
        return header(self.add(schema)) + stream.getvalue()


def header(schema_id):
    return b"\0" + schema_id.to_bytes(4)


class _Handler(JsonHandler):
    def do_GET(self):
        url, server = urlsplit(self.path), self.server
        kind, name = re.match(r"/(schemas/ids|schemas/guids|subjects)/([^/]+)", url.path).groups()
        query = dict(parse_qsl(url.query))
        if kind == "subjects":
            found = server.subjects.get(unquote(name))
            self._reply(None if found and found.get("deleted") and query.get("deleted") != "true" else found)
        elif kind == "schemas/guids":
            self._reply(next((each for each in server.schemas.values() if each.get("guid") == name), None))
        else:
            self._reply(server.in_contexts.get((int(name), query.get("subject"))) or server.schemas.get(int(name)))

    def do_POST(self):
        text = orjson.loads(self.read_body())["schema"]
        subject = self.path.split("/")[2]
        if self.path.endswith("/versions"):
            self.server.add(orjson.loads(text), subject)
        found = self.server.subjects.get(subject)
        self._reply(found if found and found["schema"] == text else None)

    def _reply(self, found):
        self.server.requests.append(self.headers)
        status, body = self.server.answer or ((200, found) if found else (404, {"error_code": 40403}))
        self.send_json(body, status)
