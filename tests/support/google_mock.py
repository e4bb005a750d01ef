"""The few routes of Cloud Storage and Dataflow that a submission uses, on loopback."""

import base64
import json
from urllib.parse import parse_qs, urlsplit

import crc32c

from tests.support.mock_server import JsonHandler, MockServer


class GoogleMock(MockServer):
    def __init__(self):
        super().__init__(_Handler)
        self.url = f"http://localhost:{self.server_port}"  # Beam speaks REST, not gRPC, only to this name
        self.requests = []
        self.objects = {}
        """The bytes of each upload, by gs:// address."""
        self.jobs = {}
        """Each job request, by the path it was posted to."""


class _Handler(JsonHandler):
    def _answer(self):
        url = urlsplit(self.path)
        body = self.read_body()
        self.server.requests.append(f"{self.command} {url.path}")
        match self.command, url.path.strip("/").split("/"):
            case "GET", ["storage", "v1", "b", bucket]:
                self.send_json({"name": bucket})
            case "POST", ["upload", "storage", "v1", "b", bucket, "o"]:
                name = json.loads(body).get("name") or parse_qs(url.query)["name"][0]
                self.send_json({}, Location=f"{self.server.url}/put/{bucket}/{name}")
            case "PUT", ["put", *name]:
                self.server.objects["gs://" + "/".join(name)] = body
                self.send_json({"crc32c": base64.b64encode(crc32c.crc32c(body).to_bytes(4)).decode()})
            case "POST", ["v1b3", "projects", _, "locations", _, "jobs"]:
                self.server.jobs[url.path] = job = json.loads(body)
                self.send_json(job | {"id": "job-1", "currentState": "JOB_STATE_PENDING"})
            case "GET", ["v1b3", "projects", _, "locations", _, "jobs", "job-1"]:
                self.send_json({"id": "job-1", "currentState": "JOB_STATE_RUNNING"})
            case _:
                self.send_json({"error": {"message": "not found"}}, status=404)

    do_GET = do_POST = do_PUT = _answer
