"""Who may call: keys and their roles, the console's session, and the checks that keep other web sites out."""

import hashlib
import hmac
import ipaddress
import secrets
from collections.abc import Mapping

from fastapi import HTTPException, Request, Response
from starlette.requests import cookie_parser

from fraudbeam.service.problems import problem
from fraudbeam.service.users import ANONYMOUS_NAME, API_KEY_NAME, ROLES, User, UsersFile, hash_of, proof_of
from fraudcore.times import now

COOKIE = "fraudbeam_session"
SESSION_SECONDS = 12 * 3600
HEALTH = ("/healthz", "/readyz")
PAGES = ("/", "/docs")

Headers = Mapping[bytes, bytes]

_SCORERS = frozenset({"scorer", "admin"})
_READERS = frozenset({"viewer", "analyst", "admin"})
_REVIEWERS = frozenset({"analyst", "admin"})
_KEY_HOLDER = User(API_KEY_NAME, "admin")
_ANYONE = User(ANONYMOUS_NAME, "admin")
_ANYONE_BY_PROXY = User(ANONYMOUS_NAME, "scorer")
_PROXY_HEADERS = frozenset(b"forwarded via x-forwarded-for x-forwarded-host x-forwarded-proto x-real-ip".split())


def roles_for(method: str, path: str) -> frozenset[str]:
    """Who may make a request. A new kind of change is the admin's until it is named here."""
    if method == "POST" and path == "/v1/score":
        return _SCORERS
    if method in ("GET", "HEAD") or path.startswith("/console/"):
        return _READERS
    if path in ("/v1/labels", "/v1/disputes", "/v1/rules/try") or path.startswith(("/v1/cases/", "/v1/lists/")):
        return _REVIEWERS
    return frozenset({"admin"})


class Access:
    def __init__(self, key: str | None, users: UsersFile | None = None) -> None:
        self._digest = None if key is None else hashlib.sha256(key.encode()).digest()
        self._users = users

    @property
    def needs_key(self) -> bool:
        return self._digest is not None or self._users is not None

    def users(self) -> dict[str, User]:
        """By their hash."""
        return self._users.by_hash() if self._users else {}

    def refusal(self, method: str, path: str, headers: Headers, now: int) -> Response | None:
        """Why this request may not go on, if it may not."""
        if not self.needs_key and not is_loopback(_host_name(headers.get(b"host", b"localhost"))):
            # A site that points its own name at 127.0.0.1 is of the same origin, as far as the browser knows.
            return problem(403, "with no API key, the Host header must be localhost or a loopback address", "Host")
        if _from_another_site(method, path, headers):
            return problem(403, "requests from other web sites are refused", "Origin")
        # The sign-in page needs its style and script, which are the same for everyone.
        if path in HEALTH or path.startswith("/static/"):
            return None
        caller = self.caller(headers, now)
        if caller is None:
            return unauthorized()
        if caller.role not in (roles := roles_for(method, path)):
            if caller is _ANYONE_BY_PROXY:
                detail = "with no API key, a request through a proxy may only score; set FRAUDBEAM_API_KEY or --users"
                return problem(403, detail, "Authorization")
            needed = " or ".join(role for role in ROLES if role in roles)
            return problem(403, f"this needs the role {needed}, and yours is {caller.role}", "Authorization")
        return None

    def caller(self, headers: Headers, now: int) -> User | None:
        if not self.needs_key:
            # A proxy on this machine makes the whole world look like loopback.
            return _ANYONE if _PROXY_HEADERS.isdisjoint(headers) else _ANYONE_BY_PROXY
        return self._key_holder(headers) or self._session_holder(headers, now)

    def has_key(self, headers: Headers) -> bool:
        return self._key_holder(headers) is not None

    def session(self, now: int, headers: Headers | None = None) -> str:
        """A token for the user whose key `headers` hold, else for the API key. Any worker can check it."""
        # The random part lets one of two sessions that began in the same second end alone.
        expiry, proof = f"{now // 1000 + SESSION_SECONDS}-{secrets.token_hex(8)}", proof_of(_bearer(headers or {}))
        user = self.users().get(hash_of(proof))
        if user:
            return f"{_signed(expiry, user.signer.encode())}.{proof}"
        return _signed(expiry, self._digest) if self._digest else ""

    def _key_holder(self, headers: Headers) -> User | None:
        key = _bearer(headers)
        # Digests, so that the time taken does not give the key's length away either.
        if self._digest and hmac.compare_digest(hashlib.sha256(key).digest(), self._digest):
            return _KEY_HOLDER
        return self.users().get(hash_of(proof_of(key))) if key else None

    def _session_holder(self, headers: Headers, now: int) -> User | None:
        token = cookie_parser(headers.get(b"cookie", b"").decode("latin-1")).get(COOKIE, "")
        expiry, signature, proof = [*token.split(".", 2), "", ""][:3]
        user = self.users().get(hash_of(proof)) if proof else _KEY_HOLDER
        signer = user and (user.signer.encode() if proof else self._digest)
        if not signer or not hmac.compare_digest(f"{expiry}.{signature}".encode(), _signed(expiry, signer).encode()):
            return None
        return user if now < int(expiry.partition("-")[0]) * 1000 else None


def caller_of(request: Request) -> User:
    """Who made a request that the gate has let in."""
    access: Access = request.app.state.access
    if caller := access.caller(dict(request.scope["headers"]), now()):
        return caller
    raise HTTPException(401, "this user has been removed", {"WWW-Authenticate": "Bearer"})


def _bearer(headers: Headers) -> bytes:
    scheme, _, given = headers.get(b"authorization", b"").partition(b" ")
    return given.strip() if scheme.lower() == b"bearer" else b""


def _signed(expiry: str, signer: bytes) -> str:
    return f"{expiry}.{hmac.digest(signer, f'session 1 {expiry}'.encode(), 'sha256').hex()}"


def unauthorized() -> Response:
    detail = "send your key or the API key as `Authorization: Bearer KEY`"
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
