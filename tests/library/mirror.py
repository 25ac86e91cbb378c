"""An HTTP server on loopback that can misbehave, and a small library for it to serve."""

import gzip
import hashlib
import socket
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import PurePosixPath

from framework.library.catalogue import Library, Source


def sdpa(cost):
    """Maximise cost·x subject to x = 2."""
    return f"1\n1\n1\n2.0\n0 1 1 1 {cost}.0\n1 1 1 1 1.0\n".encode()


OWN_FILES = {"Tiny1.dat-s": sdpa(3), "Tiny2.dat-s": sdpa(4), "packed.dat-s.gz": gzip.compress(sdpa(5), mtime=0)}


def own_source(name):
    library = Library("own", "a test set, by Someone", "someone/problems", "abc123")
    content = OWN_FILES[name]
    return Source(library, PurePosixPath("data", name), len(content), hashlib.sha256(content).hexdigest())


class Mirror(ThreadingHTTPServer):
    """Serves `files` by their paths. `fault` is how it fails, and `barrier` holds each answer back at its middle."""

    def __init__(self, files):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.files = files
        self.fault = None
        self.barrier = None
        self.refusals = []  # the status and Retry-After of its next answers
        self.encoding = None  # `label` only claims gzip, and `pack` applies it
        self.asked = []
        self.logins = []
        self.stopped = threading.Event()
        self.url = f"http://127.0.0.1:{self.server_port}"
        self._held = socket.socket()
        threading.Thread(target=self.serve_forever, args=[0.01]).start()

    def refuse(self):
        """Stop, and keep the port, so that a connection is refused and reaches no other program."""
        self.stop()
        self._held = socket.socket()
        self._held.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        self._held.bind(self.server_address)

    def stop(self):
        self.stopped.set()
        self.shutdown()
        self.server_close()
        self._held.close()


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        mirror = self.server
        mirror.asked.append(self.path)
        mirror.logins.append(self.headers["Authorization"])
        if mirror.refusals:
            status, wait = mirror.refusals.pop(0)
            self.send_response(status)
            if wait is not None:
                self.send_header("Retry-After", wait)
            self.end_headers()
            return
        if mirror.fault == "missing" or self.path not in mirror.files:
            self.send_error(404)
            return
        if mirror.fault == "silent":
            mirror.stopped.wait()
            return
        content = mirror.files[self.path]
        content = {"altered": content[::-1], "longer": content * 2}.get(mirror.fault, content)
        self.send_response(200)
        if mirror.encoding is not None:
            self.send_header("Content-Encoding", "gzip")
        if mirror.encoding == "pack":
            content = gzip.compress(content)
        if mirror.fault not in ("cut off unannounced", "no length"):
            self.send_header("Content-Length", str(len(content)))
        self.end_headers()
        middle = len(content) // 2
        self.wfile.write(content[:middle])
        if mirror.barrier is not None:
            mirror.barrier.wait()
        if mirror.fault == "stalled":
            mirror.stopped.wait()
        elif mirror.fault not in ("cut off", "cut off unannounced"):
            self.wfile.write(content[middle:])

    def log_message(self, *_):
        """Standard error is under test."""
