"""The few calls of Confluent's schema registry API that the Avro codec needs."""

import re
from typing import Any
from urllib.parse import quote, unquote, urlsplit

import requests

from fraudcore.errors import BadRecord, FraudbeamError, Unavailable, UsageError
from fraudcore.flags import reveal
from fraudcore.network.tls import client_context
from fraudcore.records import Fields

_TIMEOUT_SECONDS = 5
_NO_SUCH_THING = (40401, 40402, 40403, 40404, 40406)  # subject, version, schema; a soft-deleted subject, version
_TRY_AGAIN = (408, 429)
_CONTEXT = re.compile(r":\.[^:]*:")


class Registry:
    """Messages name the registry without its credentials."""

    def __init__(self, url: str, ca_file: str | None = None) -> None:
        try:
            parts = urlsplit(reveal(url))
            # An unescaped slash in a password would leave part of it in the port or the path.
            valid = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0 and "@" not in parts.path
        except ValueError:
            valid = False
        if not valid or parts.query or parts.fragment:
            raise UsageError("--registry: use http(s)://[user:password@]host:port, with the password percent-encoded")
        self._url = f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}{parts.path.rstrip('/')}"
        self._name = f"the schema registry at {self._url}"
        if ca_file:
            client_context(ca_file, None, None)  # for its clear error
        self._verify = ca_file or True
        self._auth = (unquote(parts.username), unquote(parts.password or "")) if parts.username else None

    def schemas(self, schema_id: int | str, subject: str | None = None) -> list[str]:
        """The text of every schema that this one refers to, and then its own. An id that is text is a GUID.

        Each of a registry's contexts has its own numbers, and `subject` tells it which context is meant.
        """
        if isinstance(schema_id, str):
            found = self._call("GET", f"/schemas/guids/{schema_id}")
        else:
            query = f"?subject={quote(subject, safe='')}" if subject else ""
            found = self._call("GET", f"/schemas/ids/{schema_id}{query}")
        if found is None:
            raise BadRecord(f"schema {schema_id} is not in {self._name}")
        if (kind := found.get("schemaType") or "AVRO") != "AVRO":
            raise BadRecord(f"schema {schema_id} in {self._name} is {kind}, not Avro")
        return [*self._references(found, set()), found["schema"]]

    def latest(self, subject: str) -> str | None:
        found = self._call("GET", f"{_path(subject)}/versions/latest")
        return None if found is None else str(found["schema"])

    def register(self, subject: str, schema: str) -> int:
        """The schema's id. It is looked up first, since a job's account may only be allowed to read."""
        body = {"schema": schema}
        found = self._call("POST", _path(subject), body) or self._call("POST", f"{_path(subject)}/versions", body)
        if found is None:
            raise FraudbeamError(f"{self._name} did not register {subject}")
        return int(found["id"])

    def ping(self) -> str:
        """Its name, if it answers as a registry."""
        self._call("GET", f"{_path('fraudbeam-status')}/versions/latest")
        return self._url

    def _references(self, schema: Fields, seen: set[str]) -> list[str]:
        texts, context = [], _CONTEXT.match(schema.get("subject") or "")
        for reference in schema.get("references") or ():
            subject = reference["subject"]
            if context and not _CONTEXT.match(subject):
                subject = context[0] + subject
            path = f"{_path(subject)}/versions/{reference['version']}"
            if path not in seen:
                seen.add(path)
                if (found := self._call("GET", path) or self._call("GET", f"{path}?deleted=true")) is None:
                    raise BadRecord(f"the schema refers to {reference['subject']}, which is not in {self._name}")
                texts += [*self._references(found, seen), found["schema"]]
        return texts

    def _call(self, method: str, path: str, body: Fields | None = None) -> Fields | None:
        """None if the registry says that it has no such thing."""
        response = self._request(method, path, body)
        status = response.status_code
        if status >= 500 or status in _TRY_AGAIN:
            raise Unavailable(f"{self._name} answered {status}")
        if status in (401, 403):
            raise UsageError(f"{self._name} refused access ({status}); check the user and password in --registry")
        if status == 404 and path.startswith("/schemas/guids/"):
            return None  # also from a registry with no such route: one record with a GUID must not stop a job
        try:
            answer: Any = response.json()
        except ValueError:
            answer = None
        if type(answer) is dict:
            if status == 200 and ("schema" in answer or "id" in answer):
                return answer
            if status == 404 and answer.get("error_code") in _NO_SUCH_THING:
                return None
            if status in (409, 422):
                raise FraudbeamError(f"{self._name} refused our schema at {path}: {answer.get('message')}")
        # Not `BadRecord`: a wrong URL must stop the job, and not turn every payment into a dead letter.
        raise UsageError(f"{self._url} answered {status}, and not as Confluent's registry API does; check --registry")

    def _request(self, method: str, path: str, body: Fields | None) -> requests.Response:
        try:
            return requests.request(
                method,
                self._url + path,
                json=body,
                headers={"Content-Type": "application/vnd.schemaregistry.v1+json"} if body else {},
                auth=self._auth,
                verify=self._verify,
                timeout=_TIMEOUT_SECONDS,
            )
        except requests.RequestException as error:
            if "CERTIFICATE_VERIFY_FAILED" in str(error):
                raise UsageError(
                    f"{self._name} has a certificate that is not trusted; see --registry-ca-file"
                ) from None
            raise Unavailable(f"{self._name} can't be reached ({type(error).__name__})") from None


def _path(subject: str) -> str:
    return f"/subjects/{quote(subject, safe='')}"
