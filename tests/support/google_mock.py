"""The few routes of Cloud Storage and Dataflow that a submission uses, on loopback."""

import base64
import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, urlsplit

import crc32c


class GoogleMock(ThreadingHTTPServer):
    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://localhost:{self.server_port}"  # Beam speaks REST, not gRPC, only to this name
        self.requests = []
        self.objects = {}
        """The bytes of each upload, by gs:// address."""
        self.jobs = {}
        """Each job request, by the path it was posted to."""

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()


class _Handler(BaseHTTPRequestHandler):
    def _answer(self):
        url = urlsplit(self.path)
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        self.server.requests.append(f"{self.command} {url.path}")
        match self.command, url.path.strip("/").split("/"):
            case "GET", ["storage", "v1", "b", bucket]:
                self._send({"name": bucket})
            case "POST", ["upload", "storage", "v1", "b", bucket, "o"]:
                name = json.loads(body).get("name") or parse_qs(url.query)["name"][0]
                self._send({}, Location=f"{self.server.url}/put/{bucket}/{name}")
            case "PUT", ["put", *name]:
                self.server.objects["gs://" + "/".join(name)] = body
                self._send({"crc32c": base64.b64encode(crc32c.crc32c(body).to_bytes(4)).decode()})
            case "POST", ["v1b3", "projects", _, "locations", _, "jobs"]:
                self.server.jobs[url.path] = job = json.loads(body)
                self._send(job | {"id": "job-1", "currentState": "JOB_STATE_PENDING"})
            case "GET", ["v1b3", "projects", _, "locations", _, "jobs", "job-1"]:
                self._send({"id": "job-1", "currentState": "JOB_STATE_RUNNING"})
            case _:
                self._send({"error": {"message": "not found"}}, status=404)

    do_GET = do_POST = do_PUT = _answer

    def _send(self, answer, status=200, **headers):
        body = json.dumps(answer).encode()
        self.send_response(status)
        for name, value in {"Content-Type": "application/json", "Content-Length": len(body), **headers}.items():
            self.send_header(name, str(value))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass
