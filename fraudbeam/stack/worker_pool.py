"""The service that Flink asks for Python workers: `python -m fraudbeam.stack.worker_pool HOST:PORT`.

Beam's own pool listens on every interface, runs whichever `python` is first on the PATH, gives workers none of the
job's options, and leaves them running when their task manager dies.
"""

import json
import logging
import multiprocessing
import os
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from multiprocessing import forkserver
from multiprocessing.process import BaseProcess
from typing import Any

import grpc
from apache_beam.portability.api import (
    beam_fn_api_pb2,
    beam_fn_api_pb2_grpc,
    beam_provision_api_pb2,
    beam_provision_api_pb2_grpc,
)
from apache_beam.runners.worker import sdk_worker_main
from google.protobuf import json_format

from fraudcore.entry import configure_logging

_log = logging.getLogger("fraudbeam.stack.worker_pool")  # __name__ is __main__ here
_STOP_SECONDS = 5
# Workers are forked from a process that has imported Beam and nothing of ours. One then starts in a moment, and
# runs the fraudbeam that is installed now.
_PROCESSES = multiprocessing.get_context("forkserver")


class WorkerPool:
    """One process for each worker. The methods' names are those of Beam's protocol."""

    def __init__(self) -> None:
        self._workers: dict[str, BaseProcess] = {}
        self._lock = threading.Lock()

    def StartWorker(self, request: Any, _context: object) -> Any:
        endpoints = (request.control_endpoint.url, request.provision_endpoint.url)
        worker = _PROCESSES.Process(target=_work, args=(request.worker_id, *endpoints), daemon=True)
        with self._lock:
            worker.start()
            self._workers = {name: other for name, other in self._workers.items() if other.is_alive()}
            self._workers[request.worker_id] = worker
        _log.info("started worker %s as process %s", request.worker_id, worker.pid)
        return beam_fn_api_pb2.StartWorkerResponse()

    def StopWorker(self, request: Any, _context: object) -> Any:
        with self._lock:
            if worker := self._workers.pop(request.worker_id, None):
                worker.terminate()
                worker.join(_STOP_SECONDS)
                worker.kill()
                _log.info("stopped worker %s", request.worker_id)
        return beam_fn_api_pb2.StopWorkerResponse()


def _start_logging() -> None:
    logging.getLogger().handlers.clear()  # importing Beam may log, which sets up a format with no time in it
    configure_logging()


def _work(worker_id: str, control_url: str, provision_url: str) -> None:
    _start_logging()
    try:
        with grpc.insecure_channel(provision_url) as channel:
            provision = beam_provision_api_pb2_grpc.ProvisionServiceStub(channel)
            request = beam_provision_api_pb2.GetProvisionInfoRequest()
            job = provision.GetProvisionInfo(request, metadata=[("worker_id", worker_id)]).info
        options = json_format.MessageToDict(job.pipeline_options).items()
        environment = {
            "WORKER_ID": worker_id,
            "CONTROL_API_SERVICE_DESCRIPTOR": f'url: "{control_url}"',
            "PIPELINE_OPTIONS": json.dumps({name: value for name, value in options if value is not None}),
            "RUNNER_CAPABILITIES": " ".join(job.runner_capabilities),
        }
        logging.getLogger("apache_beam").setLevel(logging.ERROR)
        _, harness, _ = sdk_worker_main.create_harness(environment)
        harness.run()
    except grpc.RpcError:
        _log.warning("worker %s lost its task manager", worker_id)
    except Exception:
        _log.exception("worker %s failed", worker_id)
    finally:
        os._exit(0)  # threads still in a bundle would keep the process, and its Kafka partitions, for ever


def serve(address: str) -> None:
    _start_logging()
    _PROCESSES.set_forkserver_preload([sdk_worker_main.__name__])
    forkserver.ensure_running()  # now, so that the first job does not wait for it
    # gRPC would otherwise share a port that is in use, and hang up on the keep-alive pings of Beam's clients.
    options = [("grpc.so_reuseport", 0), ("grpc.http2.max_ping_strikes", 0)]
    server = grpc.server(ThreadPoolExecutor(), options=options)
    beam_fn_api_pb2_grpc.add_BeamFnExternalWorkerPoolServicer_to_server(WorkerPool(), server)
    server.add_insecure_port(address)
    server.start()
    print(f"Worker pool listening at {address}", flush=True)
    server.wait_for_termination()


if __name__ == "__main__":
    serve(sys.argv[1])
