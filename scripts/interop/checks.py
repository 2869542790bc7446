"""Assertions, requests and processes, for every interop run."""

import json
import socket
import subprocess
import time
import urllib.request
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

PATIENCE_SECONDS = 180
# Where install.sh puts the servers.
INSTALLED = Path(__file__).resolve().parents[2] / "target" / "interop"


class Failed(Exception):
    pass


def expect(what: str, found: object, wanted: object) -> None:
    if found != wanted:
        raise Failed(f"{what}: found {found!r}, wanted {wanted!r}")
    print(f"ok: {what}", flush=True)


def eventually(what: str, look: Callable[[], object], wanted: object) -> None:
    deadline = time.monotonic() + PATIENCE_SECONDS
    while (found := look()) != wanted and time.monotonic() < deadline:
        time.sleep(0.2)
    expect(what, found, wanted)


def request(
    url: str,
    method: str = "GET",
    body: object = None,
    headers: Mapping[str, str] | None = None,
    opener: urllib.request.OpenerDirector | None = None,
) -> Any:
    """Sends JSON, or bytes as they are, and returns the reply's JSON if it has any."""
    sent = dict(headers or {})
    if body is not None and not isinstance(body, bytes):
        sent.setdefault("Content-Type", "application/json")
        body = json.dumps(body).encode()
    outgoing = urllib.request.Request(url, body, sent, method=method)
    with (opener or urllib.request.build_opener()).open(outgoing, timeout=PATIENCE_SECONDS) as reply:
        content = reply.read()
        return json.loads(content) if content and "json" in reply.headers.get_content_type() else content.decode()


def answers(url: str, headers: Mapping[str, str] | None = None) -> bool:
    try:
        request(url, headers=headers)
    except OSError:
        return False
    return True


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


@contextmanager
def serving(command: Sequence[str | Path], log: Path, is_up: Callable[[], bool], **options: Any) -> Iterator[None]:
    """Runs a server until the block ends."""
    with log.open("w") as output:
        server = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=output, stderr=output, **options)
    try:
        deadline = time.monotonic() + PATIENCE_SECONDS
        while not is_up():
            if server.poll() is not None or time.monotonic() > deadline:
                raise Failed(f"{command[0]} did not start:\n{log.read_text()[-3000:]}")
            time.sleep(0.3)
        yield
    finally:
        server.kill()
        server.wait()
