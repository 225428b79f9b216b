"""A notes API on loopback that logs its requests. The token `flaky` fails every other time, and `down` always."""

import itertools
import json
import sys
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import parse_qsl, urlsplit

NOTES = [
    {"id": 1, "revision": 1, "title": "Groceries", "body": "milk, eggs"},
    {"id": 2, "revision": 2, "title": "Ideas", "body": "a boat"},
    {"id": 3, "revision": 3, "title": "Café", "body": "crème brûlée"},
    {"id": 4, "revision": 4, "title": "Books", "body": "two to return"},
    {"id": 5, "revision": 5, "title": "Trip", "body": "pack boots"},
    {"id": 6, "revision": 6, "deleted": True},
    {"id": 7, "revision": 7, "title": "Garden", "body": "sow beans"},
]
FLAKY = itertools.cycle([True, False])


class Handler(BaseHTTPRequestHandler):
    def answer(self) -> None:
        url = urlsplit(self.path)
        token = self.headers.get("Authorization", "").removeprefix("Bearer ")
        if token not in ("s3cret", "flaky", "down"):
            self.reply(401, {})
        elif token == "down" or (token == "flaky" and next(FLAKY)):
            self.reply(503, {})
        elif url.path == "/notes":
            since, page, size = (int(dict(parse_qsl(url.query))[name]) for name in ("since", "page", "size"))
            notes = [note for note in NOTES if note["revision"] > since]
            following = page + 1 if page * size < len(notes) else None
            self.reply(200, {"notes": notes[(page - 1) * size : page * size], "next": following})
        else:
            self.reply(200 if url.path in ("/me", "/ack", "/token") else 404, {"user": "ann"})

    do_GET = do_POST = do_DELETE = answer

    def reply(self, status: int, body: object) -> None:
        self.send_response(status)
        self.end_headers()
        self.wfile.write(json.dumps(body).encode())


if __name__ == "__main__":
    HTTPServer(("127.0.0.1", int(sys.argv[1])), Handler).serve_forever()
