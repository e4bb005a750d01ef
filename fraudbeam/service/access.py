"""Who may call: the API key, the console's session, and the checks that keep other web sites out."""

import hashlib
import hmac
import ipaddress
from collections.abc import Mapping

from fastapi import Response
from starlette.requests import cookie_parser

from fraudbeam.service.problems import problem

COOKIE = "fraudbeam_session"
SESSION_SECONDS = 12 * 3600
HEALTH = ("/healthz", "/readyz")
PAGES = ("/", "/docs")

Headers = Mapping[bytes, bytes]


class Access:
    def __init__(self, key: str | None) -> None:
        self._digest = None if key is None else hashlib.sha256(key.encode()).digest()

    @property
    def needs_key(self) -> bool:
        return self._digest is not None

    def refusal(self, method: str, path: str, headers: Headers, now: int) -> Response | None:
        """Why this request may not go on, if it may not."""
        if not self.needs_key and not is_loopback(_host_name(headers.get(b"host", b"localhost"))):
            # A site that points its own name at 127.0.0.1 is of the same origin, as far as the browser knows.
            return problem(403, "with no API key, the Host header must be localhost or a loopback address", "Host")
        if _from_another_site(method, path, headers):
            return problem(403, "requests from other web sites are refused", "Origin")
        # The sign-in page needs its style and script, which are the same for everyone.
        if not self.needs_key or path in HEALTH or path.startswith("/static/"):
            return None
        if self.has_key(headers) or self._has_session(headers, now):
            return None
        return unauthorized()

    def has_key(self, headers: Headers) -> bool:
        scheme, _, given = headers.get(b"authorization", b"").partition(b" ")
        # Digests, so that the time taken does not give the key's length away either.
        matches = hmac.compare_digest(hashlib.sha256(given.strip()).digest(), self._digest or b"")
        return matches and scheme.lower() == b"bearer"

    def session(self, now: int) -> str:
        """A token that every worker can check, and that does not hold the key."""
        return self._signed(str(now // 1000 + SESSION_SECONDS))

    def _has_session(self, headers: Headers, now: int) -> bool:
        token = cookie_parser(headers.get(b"cookie", b"").decode("latin-1")).get(COOKIE, "")
        expiry = token.partition(".")[0]
        return hmac.compare_digest(token.encode(), self._signed(expiry).encode()) and now < int(expiry) * 1000

    def _signed(self, expiry: str) -> str:
        return f"{expiry}.{hmac.digest(self._digest or b'', f'session 1 {expiry}'.encode(), 'sha256').hex()}"


def unauthorized() -> Response:
    detail = "send the API key as `Authorization: Bearer KEY`"
    return problem(401, detail, "Authorization", {"WWW-Authenticate": "Bearer"})


def is_loopback(host: str) -> bool:
    """Judged by the name alone, since what a name resolves to can change.

    >>> [is_loopback(host) for host in ("localhost", "127.0.0.2", "::1", "0.0.0.0", "127.0.0.1.example")]
    [True, True, True, False, False]
    """
    if host in ("127.0.0.1", "localhost"):
        return True
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


def _host_name(header: bytes) -> str:
    host = header.decode("latin-1").lower()
    return host[1:].partition("]")[0] if host.startswith("[") else host.partition(":")[0]


def _from_another_site(method: str, path: str, headers: Headers) -> bool:
    """Only browsers send these headers, and no page can forge them. Another port counts as another site."""
    site = headers.get(b"sec-fetch-site")
    if site == b"same-origin":
        # Trusted over Origin, since a proxy may have rewritten Host.
        return False
    if site not in (None, b"none"):
        followed_link = method == "GET" and path in PAGES and headers.get(b"sec-fetch-dest") == b"document"
        return not followed_link
    origin = headers.get(b"origin")
    return origin is not None and origin.lower().partition(b"://")[2] != headers.get(b"host", b"?").lower()
