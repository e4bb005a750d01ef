"""TLS for the clients of Kafka and Cassandra. The server's certificate and name are always checked."""

import ssl

from fraudcore.errors import UsageError


def client_context(ca_file: str | None, cert_file: str | None, key_file: str | None) -> ssl.SSLContext:
    reading = ca_file
    try:
        context = ssl.create_default_context(cafile=ca_file)
        if cert_file:
            reading = f"{cert_file} and its key"
            context.load_cert_chain(cert_file, key_file)
    except OSError as error:
        raise UsageError(f"{reading} can't be read as PEM: {error.strerror or error}") from None
    return context
