"""A client that writes MySQL's protocol by hand, for what no library here sends. A test's command imports it."""

import os
import socket
import struct

import pymysql

QUERY, PING, PREPARE, EXECUTE, LONG_DATA, CLOSE, FETCH, RESET, BULK = 3, 14, 22, 23, 24, 25, 28, 31, 250
MULTI_STATEMENTS, DEPRECATE_EOF, OPTIONAL_METADATA, QUERY_ATTRIBUTES = 1 << 16, 1 << 24, 1 << 25, 1 << 27
LAST_PREPARED = b"\xff" * 4


class Wire:
    """PyMySQL logs in. After that, commands are sent without waiting for their answers."""

    def __init__(self, capabilities=0):
        own = socket.socket(socket.AF_UNIX)
        own.connect(os.environ["MYSQL_UNIX_PORT"])
        self.socket = own.dup()
        names = {"user": "MYSQL_USER", "password": "MYSQL_PWD", "database": "MYSQL_DATABASE"}
        options = {key: os.environ[name] for key, name in names.items()}
        self._login = pymysql.connect(
            client_flag=capabilities, autocommit=None, ssl_disabled=True, defer_connect=True, unix_socket="-", **options
        )
        # Its first statement would not fit those capabilities.
        self._login.set_character_set = lambda *_: None
        self._login._secure = True
        self._login.connect(own)
        self.socket.setblocking(True)
        self._answers = self.socket.makefile("rb")

    def send(self, *commands):
        payloads = (bytes([kind]) + (body.encode() if isinstance(body, str) else body) for kind, body in commands)
        self.socket.sendall(b"".join(struct.pack("<I", len(each)) + each for each in payloads))

    def prepare(self, text):
        """Return the statement's id. No earlier answer may be unread."""
        self.send((PREPARE, text))
        answer = self._read()
        assert answer[0] == 0, answer
        return answer[1:5]

    def finish(self):
        """Say goodbye, and return all that is unread. It has no error."""
        self.send((1, b""))
        answers = list(iter(self._read, None))
        assert not [each for each in answers if each[:1] == b"\xff"], answers
        return answers

    def _read(self):
        head = self._answers.read(4)
        return self._answers.read(int.from_bytes(head[:3], "little")) if head else None


def execution(name, *numbers, has_cursor=False):
    values = b"\0\1" + b"\3\0" * len(numbers) + struct.pack(f"<{len(numbers)}i", *numbers) if numbers else b""
    return EXECUTE, name + struct.pack("<BI", has_cursor, 1) + values
