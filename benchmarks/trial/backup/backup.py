#!/usr/bin/env python3
"""Mirror the notes at NOTES_URL into a folder, and archive that folder."""

import argparse
import gzip
import json
import os
import subprocess
import sys
import tempfile
import time
import uuid
from datetime import UTC, datetime
from pathlib import Path
from typing import Any
from urllib.error import HTTPError, URLError
from urllib.parse import urlencode
from urllib.request import Request, urlopen

CONFIG = Path.home() / ".config/backup"
TOKEN, STATE = CONFIG / "token", CONFIG / "state.json"
ATTEMPTS = 3


class Failure(Exception):
    pass


def save(path: Path, data: bytes, mode: int = 0o644) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.NamedTemporaryFile(dir=path.parent, prefix=".part-", delete=False) as file:
        file.write(data)
    os.chmod(file.name, mode)
    os.replace(file.name, path)


def call(method: str, path: str, token: str) -> Any:
    headers = {"Authorization": f"Bearer {token}", "X-Request-Id": str(uuid.uuid4())}
    request = Request(os.environ["NOTES_URL"].rstrip("/") + path, method=method, headers=headers)
    for attempt in range(1, ATTEMPTS + 1):
        try:
            with urlopen(request, timeout=5) as response:
                return json.load(response)
        except HTTPError as error:
            if error.code == 401:
                raise Failure("the server refused the token") from None
            print(f"warning: HTTP {error.code} on attempt {attempt}", file=sys.stderr)
            time.sleep(0.01 * attempt)
        except URLError as error:
            raise Failure(f"cannot reach the server: {error.reason}") from None
    raise Failure(f"giving up on {method} {path}")


def saved_token() -> str:
    if not TOKEN.exists():
        raise Failure("not logged in")
    return TOKEN.read_text().strip()


def login(args: argparse.Namespace) -> None:
    token = sys.stdin.readline().strip()
    user = call("GET", "/me", token)["user"]
    save(TOKEN, f"{token}\n".encode(), 0o600)
    print(f"logged in as {user}")


def logout(args: argparse.Namespace) -> None:
    call("DELETE", "/token", saved_token())
    TOKEN.unlink()
    STATE.unlink(missing_ok=True)
    print("logged out")


def sync(args: argparse.Namespace) -> None:
    began, token = time.monotonic(), saved_token()
    since = json.loads(STATE.read_text())["revision"] if STATE.exists() and not args.full else 0
    notes, pages, page = [], 0, 1
    while page:
        answer = call("GET", "/notes?" + urlencode({"since": since, "page": page, "size": args.page_size}), token)
        notes += answer["notes"]
        pages, page = pages + 1, answer["next"]
    saved = removed = 0
    for note in notes:
        path = args.folder / f"{note['id']}.md"
        if not note.get("deleted"):
            save(path, f"# {note['title']}\n\n{note['body']}\n".encode())
            saved += 1
        elif path.exists():
            path.unlink()
            removed += 1
    revision = max((note["revision"] for note in notes), default=since)
    state = {"revision": revision, "synced_at": datetime.now(UTC).isoformat(timespec="seconds")}
    save(STATE, json.dumps(state).encode(), 0o600)
    if notes:
        call("POST", f"/ack?revision={revision}", token)
    print(f"{saved} saved, {removed} removed")
    print(
        f"backup[{os.getpid()}]: {len(notes)} changes, {pages} pages, {time.monotonic() - began:.2f}s", file=sys.stderr
    )


def archive(args: argparse.Namespace) -> None:
    paths = sorted(args.folder.glob("*.md"))
    if not paths:
        raise Failure(f"no notes in {args.folder}")
    lines = "".join(json.dumps({"file": path.name, "text": path.read_text()}) + "\n" for path in paths)
    target = Path(f"archives/notes-{datetime.now(UTC):%Y%m%dT%H%M%S}.jsonl.gz")
    save(target, gzip.compress(lines.encode()), 0o600)
    if args.upload and (code := subprocess.run(["rclone", "copy", "--checksum", "archives", args.upload]).returncode):
        raise Failure(f"upload failed: rclone exited with {code}")
    for old in sorted(target.parent.glob("notes-*.jsonl.gz"))[: -args.keep]:
        old.unlink()
    print(f"archived {len(paths)} notes to {target}")


def main() -> int:
    parser = argparse.ArgumentParser(prog="backup", description=__doc__)
    parser.add_argument("--folder", type=Path, default=Path("notes"))
    commands = parser.add_subparsers(dest="command", required=True)
    actions = {"login": login, "logout": logout, "sync": sync, "archive": archive}
    options = {name: commands.add_parser(name) for name in actions}
    options["sync"].add_argument("--page-size", type=int, default=3)
    options["sync"].add_argument("--full", action="store_true", help="ignore what was synced before")
    options["archive"].add_argument("--upload", metavar="REMOTE", help="copy the archives there with rclone")
    options["archive"].add_argument("--keep", type=int, default=5)
    args = parser.parse_args()
    try:
        actions[args.command](args)
    except Failure as error:
        print(f"error: {error}", file=sys.stderr)
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(main())
