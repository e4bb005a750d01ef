"""Ports on the loopback interface, the only one that local servers listen on."""

import random
import socket

HOST = "127.0.0.1"

# Below the range that systems give to outgoing connections, one of which could take a port while its server restarts.
_RANGE = (20_000, 32_000)
_given: set[int] = set()


def is_free(port: int) -> bool:
    with socket.socket() as probe:
        # Servers set this too, so the closed connections of an earlier run don't count as a use.
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind((HOST, port))
        except OSError:
            return False
    return True


def free_port() -> int:
    """A port that nothing listens on, and that no earlier call gave."""
    # The system's generator, because two programs that seed the usual one alike would pick the same ports.
    while (port := random.SystemRandom().randrange(*_RANGE)) in _given or not is_free(port):
        pass
    _given.add(port)
    return port
