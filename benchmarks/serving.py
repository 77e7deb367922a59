"""A bounded load test of ``ltptorch serve``, on loopback. The clients share the machine with the server.

python -m benchmarks.serving DATA
"""

import argparse
import asyncio
import http.client
import itertools
import json
import os
import re
import statistics
import subprocess
import sys
import time
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from itertools import cycle
from pathlib import Path

import ltptorch
from benchmarks import texts
from benchmarks.timing import HEADING, Timer, file_to_file, race
from ltptorch.native.first_use import start_compiling

_CLIENTS, _ROUNDS = 32, 5
_QUEUE, _OVERLOAD_SECONDS = 32, 20


@contextmanager
def server(*options: object) -> Iterator[tuple[int, int]]:
    """Gives its port and its process's id."""
    command = [sys.executable, "-m", "ltptorch", "serve", "--port", "0", "--device", "cpu", *map(str, options)]
    with subprocess.Popen(
        command, stderr=subprocess.PIPE, text=True, env=os.environ | {"OMP_NUM_THREADS": "1"}
    ) as process:
        try:
            yield (
                next(int(line.rpartition(":")[2]) for line in process.stderr or () if line.startswith("Serving")),
                process.pid,
            )
        finally:
            process.terminate()


def _request(sentences: Sequence[str]) -> bytes:
    body = json.dumps({"texts": sentences}, ensure_ascii=False).encode()
    head = "POST /v1/analyse HTTP/1.1\r\nHost: localhost\r\nContent-Type: application/json\r\n"
    return f"{head}Content-Length: {len(body)}\r\n\r\n".encode() + body


def send(port: int, requests: Iterable[bytes], clients: int, pause: float = 0) -> Counter[int]:
    """How often each status came. The client is a bare one, so that it takes little of the machine."""
    waiting, statuses = iter(requests), Counter[int]()

    async def client() -> None:
        reader, writer = await asyncio.open_connection("127.0.0.1", port)
        for request in waiting:
            writer.write(request)
            head = await reader.readuntil(b"\r\n\r\n")
            await reader.readexactly(int(re.findall(rb"content-length: (\d+)", head)[0]))
            statuses[status := int(head.split()[1])] += 1
            await asyncio.sleep(pause * (status != 200))
        writer.close()

    async def all_clients() -> None:
        await asyncio.gather(*(client() for _ in range(clients)))

    asyncio.run(all_clients())
    return statuses


def served(port: int, size: int) -> Timer:
    def timer(sentences: Sequence[str]) -> float:
        requests = [_request(sentences[at : at + size]) for at in range(0, len(sentences), size)]
        start = time.perf_counter()
        assert set(send(port, requests, _CLIENTS)) == {200}
        return time.perf_counter() - start

    return timer


def lone_sentences(port: int, sentences: Sequence[str]) -> None:
    with closing(http.client.HTTPConnection("127.0.0.1", port)) as connection:

        def milliseconds(method: str, path: str, body: bytes | None = None) -> float:
            start = time.perf_counter()
            connection.request(method, path, body, {"Content-Type": "application/json"})
            connection.getresponse().read()
            return 1000 * (time.perf_counter() - start)

        bodies = (json.dumps({"texts": [sentence]}).encode() for sentence in sentences)
        pairs = [(milliseconds("POST", "/v1/analyse", body), milliseconds("GET", "/health")) for body in bodies]
    print("a lone sentence: {:.2f} ms; /health: {:.2f} ms".format(*map(statistics.median, zip(*pairs))))


def overload(port: int, pid: int, sentences: Sequence[str]) -> None:
    """Ten times as many clients as the queue holds."""

    def megabytes() -> int:
        return int(re.findall(r"VmHWM:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())[0]) * 1024 // 10**6

    requests = [_request(sentences[at : at + 100]) for at in range(0, len(sentences), 100)]
    before, end = megabytes(), time.monotonic() + _OVERLOAD_SECONDS
    statuses = send(port, itertools.takewhile(lambda _: time.monotonic() < end, cycle(requests)), 10 * _QUEUE, 0.1)
    after = send(port, requests[:_QUEUE], _QUEUE)
    print(f"overload: {dict(statuses)}, then {dict(after)}; peak memory from {before} to {megabytes()} MB")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("shared", type=Path, metavar="DATA", help="the folder of corpora")
    shares = texts.dealt(sentences := texts.real(parser.parse_args().shared), _ROUNDS + 1)
    start_compiling()
    print(HEADING)
    with server("--max-requests", 2 * _QUEUE) as (port, _):
        race("100 sentences a request", served(port, 100), "`predict`", file_to_file(ltptorch.load(threads=1)), shares)
        lone_sentences(port, sentences[:1000])
    with server("--max-requests", _QUEUE) as started:
        overload(*started, sentences)
    with server("--model", "large") as (batching, _), server("--model", "large", "--batch-size", 1) as (alone, _):
        race(
            "one sentence a request, `large`",
            served(batching, 1),
            "no batching",
            served(alone, 1),
            [each[: 2 * _CLIENTS] for each in shares[:4]],
        )


if __name__ == "__main__":
    main()
