"""Logging in with other authentication plugins. They come with no server that the tests install, so this one is a mock."""

import contextlib
import socket
import struct
import sys
from concurrent.futures import ThreadPoolExecutor

import pymysql._auth
import pytest
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from bintest.database.mysql.address import Address
from bintest.database.mysql.connection import Connection
from bintest.database.mysql.fence.packets import packet
from bintest.errors import RunError
from bintest.sandbox.processes.interrupts import Deadline

# With 32 bytes, the password is an ordinary Ed25519 key.
PASSWORD, CHALLENGE = "p" * 32, b"c" * 32
GREETING = b"\x0a10.11.0-MariaDB\0" + struct.pack("<I8sxHBHHB10x", 1, b"s" * 8, 0x8201, 45, 2, 8, 21) + b"s" * 12
DENIED = b"\xff\x15\x04#28000Access denied"


def log_in(plugin):
    """Return the error, and the client's answer to the plugin's challenge."""

    def serve():
        with server.accept()[0] as client, contextlib.suppress(ConnectionError):
            client.sendall(packet(0, GREETING + b"\0mysql_native_password\0"))
            client.recv(4096)
            client.sendall(packet(2, b"\xfe" + plugin.encode() + b"\0" + CHALLENGE))
            answer = client.recv(4096)[4:]
            client.sendall(packet(4, DENIED))
            return answer

    with socket.create_server(("127.0.0.1", 0)) as server, ThreadPoolExecutor(1) as beside:
        answer = beside.submit(serve)
        address = Address(host="127.0.0.1", port=server.getsockname()[1], user="ann", password=PASSWORD)
        with pytest.raises(RunError, match="cannot connect to MySQL at") as error:
            Connection(address).ready(Deadline(timeout=30))
        return str(error.value), answer.result()


def test_an_ed25519_challenge_is_signed():
    assert log_in("client_ed25519")[1] == Ed25519PrivateKey.from_private_bytes(PASSWORD.encode()).sign(CHALLENGE)


def test_a_missing_library_is_named_with_the_way_to_get_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "nacl", None)
    monkeypatch.setattr(pymysql._auth, "_nacl_bindings", False)
    assert "pip install 'PyMySQL[rsa,ed25519]'" in log_in("client_ed25519")[0]


@pytest.mark.parametrize("plugin", ["parsec", "auth_gssapi_client", "mysql_old_password"])
def test_another_plugin_is_an_error_that_names_those_that_work(plugin):
    assert "give the url a user who logs in with caching_sha2_password" in log_in(plugin)[0]
