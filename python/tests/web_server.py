"""A web server on loopback that wants a token."""

import contextlib
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

TOKEN = "dummy-token"
SIGNED_IN = {"allow_http": True, "headers": {"Authorization": f"Bearer {TOKEN}"}}


class Handler(BaseHTTPRequestHandler):
    """Wants the token. Serves no ranges beneath /plain, and stalls where `server.stalls` says."""

    def do_GET(self):
        wanted = self.headers.get("Range", "")
        path, _, query = self.path.partition("?")
        if self.server.stalls(self.path, wanted):
            self.server.has_stalled.set()
            self.server.is_over.wait()
        elif self.headers.get("Authorization") != f"Bearer {TOKEN}" and query != f"sig={TOKEN}":
            self.send_error(401)
        else:
            body = (self.server.folder / path.rpartition("/")[2]).read_bytes()
            is_ranged = wanted and not self.path.startswith("/plain")
            self.send_response(206 if is_ranged else 200)
            if is_ranged:
                first, last = wanted.removeprefix("bytes=").split("-")
                part = slice(int(first), int(last) + 1) if first else slice(-int(last), None)
                start, end, _ = part.indices(len(body))
                self.send_header("Content-Range", f"bytes {start}-{end - 1}/{len(body)}")
                self.send_header("ETag", '"1"')
                body = body[part]
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body)

    def do_PUT(self):
        self.do_GET()

    def log_message(self, *arguments):
        pass


@contextlib.contextmanager
def serving(folder):
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.folder, server.url = folder, f"http://127.0.0.1:{server.server_port}"
        server.stalls = lambda path, wanted: False
        server.has_stalled, server.is_over = threading.Event(), threading.Event()
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        yield server
        server.is_over.set()
        server.shutdown()
