"""A file server and a proxy on the loopback interface, and the ways in which they fail."""

import hashlib
import os
import socket
import struct
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import unquote

from projects import price_file

FILES = {"ftse100.csv": price_file(1).encode(), "deep/b.txt": b"other bytes\n"}
PATHS = {"ftse100.csv": "data/^A #1.csv", "deep/b.txt": "b.txt"}
MANIFEST = "file,github_repository,commit,path,sha256\n" + "".join(
    f"{name},owner/repo,c0ffee,{PATHS[name]},{hashlib.sha256(content).hexdigest()}\n"
    for name, content in FILES.items()
)
FIRST, SECOND = FILES
ONLY_SECOND = {SECOND: FILES[SECOND]}


class Handler(BaseHTTPRequestHandler):
    """A file's fault is an answer or an action, or a list of them to go through once."""

    def do_GET(self):
        self.server.asked.append(unquote(self.path))
        name = {f"/owner/repo/c0ffee/{path}": name for name, path in PATHS.items()}[
            unquote(self.path)
        ]
        fault = self.server.faults.get(name)
        if isinstance(fault, list):
            fault = fault.pop(0) if fault else None
        if callable(fault):
            fault(self)
        else:
            self.answer(*(fault or (200, len(FILES[name]), FILES[name])))

    def answer(self, status, length=0, body=b"", headers=()):
        self.send_response_only(status)
        for key, value in {"Content-Length": str(length), **dict(headers)}.items():
            self.send_header(key, value)
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass


class Proxy(Handler):
    """Forwards nothing."""

    def do_GET(self):
        self.server.asked.append(self.path)
        self.answer(self.server.status)

    do_CONNECT = do_GET


def hang_up(handler):
    handler.close_connection = True


def reset(handler):
    handler.connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
    os.close(handler.connection.detach())


def silence(handler):
    handler.rfile.read()  # until the client leaves


def stall(handler):
    handler.answer(200, 1000, b"Date,")
    silence(handler)


def busy(status, retry_after, **headers):
    return status, 0, b"", {"Retry-After": retry_after, **headers}


@contextmanager
def serving(handler, tls=None):
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as own:
        if tls:
            own.socket = tls.wrap_socket(own.socket, server_side=True)
        own.asked, own.faults = [], {}
        own.address = f"{'https' if tls else 'http'}://127.0.0.1:{own.server_port}"
        threading.Thread(target=own.serve_forever, args=[0.01], daemon=True).start()
        yield own
        own.shutdown()
