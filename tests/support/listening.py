"""Where a local server listens."""

import ipaddress

import psutil


def assert_only_on_loopback(server) -> None:
    roots = [psutil.Process(process.pid) for process in server.processes.values()]
    pids = {process.pid for root in roots for process in (root, *root.children(recursive=True))}
    listening = [it.laddr for it in psutil.net_connections() if it.pid in pids and it.status == psutil.CONN_LISTEN]
    assert server.port in [address.port for address in listening]
    assert [it for it in listening if not ipaddress.ip_address(it.ip.removeprefix("::ffff:")).is_loopback] == []
