"""A web server on this computer, which can misbehave."""

import threading
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


class Mirror(ThreadingHTTPServer):
    """`fault` is "hang up", "half", "half, unannounced", "silence" or "stall"."""

    daemon_threads = False

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.address = f"http://127.0.0.1:{self.server_port}"
        self.files, self.asked, self.fault = {}, [], ""
        self.released = threading.Event()


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        name, fault = self.path.removeprefix("/"), self.server.fault
        self.server.asked.append(name)
        if fault == "silence":
            self.server.released.wait()
        elif name not in self.server.files:
            self.send_error(404)
        elif fault != "hang up":
            with suppress(ConnectionError):  # The client may have given up.
                self._send(self.server.files[name], fault)

    def _send(self, body, fault):
        self.send_response(200)
        if fault != "half, unannounced":
            self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body[: len(body) // 2] if fault else body)
        if fault == "stall":
            self.server.released.wait()

    def log_message(self, *_):
        pass


@contextmanager
def serving():
    with Mirror() as server:
        thread = threading.Thread(target=server.serve_forever, args=(0.01,))
        thread.start()
        try:
            yield server
        finally:
            server.released.set()
            server.shutdown()
            thread.join()
