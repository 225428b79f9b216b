"""A fixture that stands in for a webhook, and has a check for what was posted to it."""

import dataclasses
import json
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import bintest

posts_by_url = {}


@dataclasses.dataclass(frozen=True)
class InboxOptions:
    status: int = 200


def check_posts(expected, context):
    posts = posts_by_url[context.values["INBOX_URL"]]
    assert posts == expected, f"expected the posts {expected}, got {posts}"


@bintest.fixture(options=InboxOptions, tags=["http"], check=check_posts)
def inbox(options):
    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            posts_by_url[url].append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            self.send_response(options.status)
            self.end_headers()

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        url = f"http://127.0.0.1:{server.server_port}"
        posts_by_url[url] = []
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        yield {"INBOX_URL": url}
        server.shutdown()
