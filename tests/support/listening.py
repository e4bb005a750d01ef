"""Where a local server listens."""

import ipaddress

import psutil


def assert_only_on_loopback(server) -> None:
    roots = [psutil.Process(process.pid) for process in server.processes.values()]
    listening = [
        connection.laddr
        for root in roots
        for process in (root, *root.children(recursive=True))
        for connection in process.net_connections()
        if connection.status == psutil.CONN_LISTEN
    ]
    assert server.port in [address.port for address in listening]
    assert [it for it in listening if not ipaddress.ip_address(it.ip.removeprefix("::ffff:")).is_loopback] == []
