"""A client that writes the protocol's messages itself, and prints every answer. It runs as a script.

Its argument is a JSON file of conversations, each a list of rounds. A round has the messages to send, and the kinds of
the answers to wait for.
"""

import json
import socket
import struct
import sys

import psycopg


def query(sql):
    return ["Q", sql, ""]


def parse(sql, name=""):
    return ["P", name, sql, "\0\0"]


def bind(*values, name="", portal=""):
    cells = "".join(chr(0) * 3 + chr(len(value)) + value for value in values)
    return ["B", portal, name, f"\0\0\0{chr(len(values))}{cells}\0\0"]


def execute(portal="", rows=0):
    return ["E", portal, "\0\0\0" + chr(rows)]


def extended(sql, *values):
    return [parse(sql), bind(*values), ["D", "P\0"], execute()]


SYNC, FLUSH, COPY_DONE = ["S", ""], ["H", ""], ["c", ""]


def converse(rounds):
    connection = psycopg.connect()
    server = socket.socket(fileno=connection.fileno())
    server.setblocking(True)
    answers = server.makefile("rb")
    for messages, awaited in rounds:
        bodies = [(kind.encode(), "\0".join(fields).encode()) for kind, *fields in messages]
        server.sendall(b"".join(kind + struct.pack("!I", len(body) + 4) + body for kind, body in bodies))
        while awaited:
            kind, size = struct.unpack("!cI", answers.read(5))
            print(kind.decode(), shown(kind, answers.read(size - 4)))
            awaited = awaited.removeprefix(kind.decode())
    server.sendall(b"X\0\0\0\4")
    server.recv(1)
    server.detach()


def shown(kind, body):
    """Leave out the server's source line, its process and the ids of new tables."""
    if kind in b"EN":
        return [field for field in body.split(b"\0") if field[:1] not in b"FLR"]
    if kind == b"T":
        return body[:2], body[2:].partition(b"\0")[0], body[-12:]
    return body[4:] if kind == b"A" else body


if __name__ == "__main__":
    with open(sys.argv[1]) as file:
        for number, rounds in enumerate(json.load(file)):
            print("conversation", number)
            converse(rounds)
