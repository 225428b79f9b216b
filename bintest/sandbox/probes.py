"""Asking a service on loopback whether it is ready.

This file also runs by itself, inside a network namespace, so it imports nothing of bintest.
"""

import socket
import sys
from urllib.parse import quote


def why_not_ready(port: int, http_path: str, timeout: float) -> str:
    """Return why a service is not ready, or "" if it accepts a connection and answers any `http_path` below 400."""
    try:
        with socket.create_connection(("127.0.0.1", port), timeout) as connection:
            if not http_path:
                return ""
            target = quote("/" + http_path.removeprefix("/"), safe="/?&=%:+,;@")
            request = f"GET {target} HTTP/1.1\r\nHost: 127.0.0.1:{port}\r\nConnection: close\r\n\r\n"
            connection.sendall(request.encode())
            with connection.makefile("rb") as answer:
                words = answer.readline(1000).split()
                _read_to_end(connection)
    except OSError as error:
        return f"port {port}: {error.strerror or error}"
    if len(words) < 2 or not words[1].isdigit():
        return f"GET {target} got no HTTP answer"
    return "" if int(words[1]) < 400 else f"GET {target} answered {int(words[1])}"


def _read_to_end(connection: socket.socket) -> None:
    """Read the rest of the answer, since hanging up early would put a broken pipe in the service's log."""
    connection.settimeout(0.05)
    try:
        for _ in range(100):
            if not connection.recv(65536):
                return
    except OSError:
        return


if __name__ == "__main__":
    print(why_not_ready(int(sys.argv[1]), sys.argv[2], float(sys.argv[3])), end="")
