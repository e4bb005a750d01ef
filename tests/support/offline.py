"""Runs the `fraudbeam` command cut off from everything but loopback, with made-up Google credentials.

DataflowRunner and google.auth call out, even in a dry run, so nothing may start them but this script.
It fails closed: the first attempt on another host ends the process, before a handler can swallow it and try again.
"""

import ipaddress
import os
import sys

BREACH = 97


def _refuse(what):
    os.write(2, f"refused: {what}\n".encode())
    os._exit(BREACH)


def _is_loopback(host):
    try:
        return host == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


def _guard(event, arguments):
    if event in ("socket.connect", "socket.sendto", "socket.sendmsg"):
        address = arguments[1]
        if address is not None and not (isinstance(address, tuple) and _is_loopback(address[0])):
            _refuse(f"{event} to {address}")
    elif event in ("socket.getaddrinfo", "socket.gethostbyname", "socket.gethostbyaddr"):
        if not _is_loopback(arguments[0]):
            _refuse(f"{event} of {arguments[0]}")
    elif event == "subprocess.Popen" and "gcloud" in os.path.basename(arguments[0]):
        _refuse("gcloud")


def main():
    sys.addaudithook(_guard)
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        del os.environ[name]

    import grpc

    # gRPC connects from C, where the hook can't see.
    for module in (grpc, grpc.aio):
        module.secure_channel = module.insecure_channel = lambda target, *_, **__: _refuse(f"gRPC to {target}")
    try:
        import google.auth.credentials
    except ImportError:
        pass  # an install without the extra
    else:
        google.auth.default = lambda *_, **__: (google.auth.credentials.AnonymousCredentials(), "made-up")

    from fraudbeam.cli import main as fraudbeam

    sys.exit(fraudbeam())


if __name__ == "__main__":
    main()
