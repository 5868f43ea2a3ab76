"""A run's own TLS key, on sockets that do not fail for one another.

With OpenSSL 3.4 or later, Python leaves a broken socket's error in the thread's queue, and the next read of
any other socket raises it. A scheduler writes to dead workers at every walltime.
"""

import contextlib
import ssl
from typing import Any

from distributed import Security


def _clear_errors(error: OSError) -> None:
    """Python empties the queue when it refuses a list of ciphers."""
    if not isinstance(error, ssl.SSLError):
        with contextlib.suppress(ssl.SSLError):
            ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT).set_ciphers("none such")


def _clearing(method: Any) -> Any:
    def call(*arguments: Any, **options: Any) -> Any:
        try:
            return method(*arguments, **options)
        except OSError as error:
            _clear_errors(error)
            raise

    return call


class _Socket(ssl.SSLSocket):
    read = _clearing(ssl.SSLSocket.read)
    send = _clearing(ssl.SSLSocket.send)
    do_handshake = _clearing(ssl.SSLSocket.do_handshake)


class RunSecurity(Security):
    """``RunSecurity.temporary()`` makes the key."""

    def get_connection_args(self, role: str) -> dict[str, Any]:
        return _with_socket(super().get_connection_args(role))

    def get_listen_args(self, role: str) -> dict[str, Any]:
        return _with_socket(super().get_listen_args(role))


def _with_socket(arguments: dict[str, Any]) -> dict[str, Any]:
    arguments["ssl_context"].sslsocket_class = _Socket
    return arguments
