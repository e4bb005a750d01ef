"""Listening, in one process or several, until told to stop."""

import logging
import multiprocessing
import os
import signal
import socket
import sys
import tempfile
import threading
from collections.abc import Callable
from functools import partial
from pathlib import Path

import uvicorn
from fastapi import FastAPI
from uvicorn.config import STARTUP_FAILURE
from uvicorn.supervisors import Multiprocess

from fraudbeam.service.access import is_loopback
from fraudbeam.service.metrics import SHARED_FOLDER
from fraudbeam.service.settings import ListenSettings
from fraudbeam.service.users import read_users
from fraudcore.entry import configure_logging
from fraudcore.errors import FraudbeamError, UsageError
from fraudcore.flags import reveal

_log = logging.getLogger(__name__)

_DRAIN_SECONDS = 15
# Longer than a load balancer's usual 60 s, so that it never sends into a connection that we are closing.
_KEEP_ALIVE_SECONDS = 75
_HUNG_SECONDS = 60


def bind(settings: ListenSettings) -> socket.socket:
    if settings.users is not None:
        read_users(Path(settings.users))
    elif settings.api_key is None and not is_loopback(settings.host):
        raise UsageError(
            f'--host "{settings.host}" can be reached from other machines, which needs an API key; '
            "set FRAUDBEAM_API_KEY (`openssl rand -hex 32` makes one), or pass --users FILE"
        )
    if settings.api_key is not None:
        key = reveal(settings.api_key)
        if not (key and key == key.strip() and key.isascii() and key.isprintable()):
            raise UsageError("the API key must be printable ASCII, not empty, and with no space at either end")
    try:
        family = socket.AF_INET6 if ":" in settings.host else socket.AF_INET
        listener = socket.create_server((settings.host, settings.port), family=family, backlog=2048)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno and error.errno > 0 else "no such address"
        raise FraudbeamError(
            f"can't listen on {settings.host} port {settings.port}: {cause}; choose another --host or --port"
        ) from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def url_of(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


def serve(make_app: Callable[[], FastAPI], listener: socket.socket, workers: int = 1) -> int:
    """Returns after SIGTERM or Ctrl-C, once the requests in hand are answered. Workers get `make_app` by pickle."""
    _log.info("serving the console at %s/ and the API's docs at /docs", url_of(listener))
    if workers == 1:
        app = make_app()
        # Uvicorn raises the signal again when it has drained, and a drained stop is no failure.
        signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
        uvicorn.Server(_config(lambda: app, workers)).run([listener])
        return 0
    with tempfile.TemporaryDirectory(prefix="fraudbeam-metrics-") as folder:
        os.environ[SHARED_FOLDER] = folder
        supervisor = Multiprocess(_config(partial(_start_worker, make_app), workers), [listener])
        supervisor.run()
    return int(any(process.exitcode == STARTUP_FAILURE for process in supervisor.processes))


def _config(make_app: Callable[[], FastAPI], workers: int) -> uvicorn.Config:
    return uvicorn.Config(
        make_app,
        factory=True,
        workers=workers,
        lifespan="on",
        ws="none",
        log_config=None,
        access_log=False,  # it would show paths and queries
        server_header=False,
        timeout_keep_alive=_KEEP_ALIVE_SECONDS,
        timeout_graceful_shutdown=_DRAIN_SECONDS,
        timeout_worker_healthcheck=_HUNG_SECONDS,
    )


def _start_worker(make_app: Callable[[], FastAPI]) -> FastAPI:
    configure_logging()
    threading.Thread(target=_stop_with_parent, daemon=True).start()
    try:
        return make_app()
    except FraudbeamError as error:
        _log.error("%s", error)
        sys.exit(STARTUP_FAILURE)


def _stop_with_parent() -> None:
    # After kill -9 of the supervisor, its workers would hold the port for ever.
    if parent := multiprocessing.parent_process():
        parent.join()
        os.kill(os.getpid(), signal.SIGTERM)
