"""Stands between custsync and a real server, to see its writes and to lose their replies."""

import http.client
import threading
from collections.abc import Callable
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


@dataclass(frozen=True)
class Write:
    method: str
    path: str
    body: str
    status: int


class Proxy:
    def __init__(self, port: int) -> None:
        self.writes: list[Write] = []
        self.reads: list[str] = []
        # Is asked once the server has carried a write out. True closes the connection unanswered.
        self.loses: Callable[[Write], bool] = lambda _write: False
        lock, proxy = threading.Lock(), self

        class Handler(BaseHTTPRequestHandler):
            def forward(self) -> None:
                body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
                upstream = http.client.HTTPConnection("127.0.0.1", port)
                headers = {name: value for name, value in self.headers.items() if name.lower() != "host"}
                upstream.request(self.command, self.path, body, headers)
                reply = upstream.getresponse()
                content = reply.read()
                upstream.close()
                with lock:
                    if self.command == "GET":
                        proxy.reads.append(self.path)
                    else:
                        proxy.writes.append(Write(self.command, self.path, body.decode(), reply.status))
                        if proxy.loses(proxy.writes[-1]):
                            return
                try:
                    self.send_response_only(reply.status)
                    for name, value in reply.getheaders():
                        if name.lower() not in ["connection", "keep-alive", "transfer-encoding"]:
                            self.send_header(name, value)
                    self.end_headers()
                    self.wfile.write(content)
                except ConnectionError:
                    pass  # custsync was killed.

            do_GET = do_POST = do_PUT = do_PATCH = do_DELETE = forward

        server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        server.socket.listen(128)
        self.url = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, daemon=True).start()
