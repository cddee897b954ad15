"""A folder as a read-only S3 bucket on loopback, which delays and counts its answers."""

import asyncio
import json
import sys
from bisect import bisect_left
from collections.abc import Callable
from email.utils import formatdate
from pathlib import Path
from urllib.parse import parse_qs, unquote, urlsplit

BUCKET = "bucket"
# Gives the rounds, requests and bytes since it was last asked for.
COUNTS_PATH = "/counts"
# The names in one page of a listing, as on S3.
PAGE = 1000

Answer = tuple[int, dict[str, str], bytes]


class Store:
    def __init__(self, folder: Path, delay: float) -> None:
        self.delay = delay
        files = filter(Path.is_file, folder.rglob("*"))
        self.objects = {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}
        self.keys = sorted(self.objects)
        # Rounds are the longest chain of requests of which each came after the last was answered.
        self.rounds = self.requests = self.bytes = 0

    def listing(self, prefix: str, token: str) -> Answer:
        start = int(token) if token else bisect_left(self.keys, prefix)
        keys = [key for key in self.keys[start : start + PAGE + 1] if key.startswith(prefix)]
        entries = "".join(
            f"<Contents><Key>{key}</Key><Size>{len(self.objects[key])}</Size><ETag>1</ETag>"
            "<LastModified>1970-01-01T00:00:01Z</LastModified></Contents>"
            for key in keys[:PAGE]
        )
        if len(keys) > PAGE:
            entries += "<IsTruncated>true</IsTruncated>"
            entries += f"<NextContinuationToken>{start + PAGE}</NextContinuationToken>"
        return 200, {}, f"<ListBucketResult>{entries}</ListBucketResult>".encode()

    def answer(self, target: str, wanted: str | None) -> Answer:
        url = urlsplit(target)
        if "list-type" in (query := parse_qs(url.query)):
            return self.listing(
                query.get("prefix", [""])[0], query.get("continuation-token", [""])[0]
            )
        content = self.objects.get(unquote(url.path).removeprefix(f"/{BUCKET}/"))
        if content is None:
            return 404, {}, b""
        headers = {"ETag": '"1"', "Last-Modified": formatdate(1, usegmt=True)}
        if wanted is None:
            return 200, headers, content
        first, last = wanted.removeprefix("bytes=").split("-")
        part = (
            slice(int(first), int(last) + 1 if last else None) if first else slice(-int(last), None)
        )
        start, end, _ = part.indices(len(content))
        headers["Content-Range"] = f"bytes {start}-{end - 1}/{len(content)}"
        return 206, headers, content[part]

    async def respond(self, head: str) -> bytes:
        request, *lines = head.splitlines()
        method, target, _ = request.split()
        if target == COUNTS_PATH:
            counts = json.dumps([self.rounds, self.requests, self.bytes])
            self.rounds = self.requests = self.bytes = 0
            return f"HTTP/1.1 200 OK\r\nContent-Length: {len(counts)}\r\n\r\n{counts}".encode()
        round_ = self.rounds + 1
        await asyncio.sleep(self.delay)
        ranges = (line[6:].strip() for line in lines if line.lower().startswith("range:"))
        status, headers, body = self.answer(target, next(ranges, None))
        headers["Content-Length"] = str(len(body))
        body = b"" if method == "HEAD" else body
        self.rounds = max(self.rounds, round_)
        self.requests += 1
        self.bytes += len(body)
        fields = "".join(f"{name}: {value}\r\n" for name, value in headers.items())
        return f"HTTP/1.1 {status} \r\n{fields}\r\n".encode() + body

    async def talk(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        try:
            while True:
                writer.write(await self.respond((await reader.readuntil(b"\r\n\r\n")).decode()))
                await writer.drain()
        except (asyncio.IncompleteReadError, ConnectionError):
            writer.close()


def serve(folder: Path, delay: float, announce: Callable[[int], None]) -> None:
    """Gives its port to `announce`, and serves until the process is ended."""

    async def run() -> None:
        server = await asyncio.start_server(Store(folder, delay).talk, "127.0.0.1", 0, backlog=1024)
        announce(server.sockets[0].getsockname()[1])
        await server.serve_forever()

    asyncio.run(run())


if __name__ == "__main__":
    serve(Path(sys.argv[1]), float(sys.argv[2]), lambda port: print(port, flush=True))
