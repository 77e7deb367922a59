"""A real server on loopback, in a process of its own, and a small client for it."""

import http.client
import json
import os
import subprocess
import sys
from contextlib import closing, contextmanager
from typing import NamedTuple


class Answer(NamedTuple):
    status: int
    headers: dict
    body: bytes

    @property
    def json(self):
        return json.loads(self.body)


class Server(NamedTuple):
    process: subprocess.Popen
    port: int

    @property
    def url(self):
        return f"http://127.0.0.1:{self.port}"

    def connection(self):
        return http.client.HTTPConnection("127.0.0.1", self.port, timeout=120)

    def ask(self, path, body=None, **headers):
        data = body if body is None or isinstance(body, bytes) else json.dumps(body).encode()
        with closing(self.connection()) as connection:
            connection.request(
                "GET" if body is None else "POST", path, data, {"Content-Type": "application/json"} | headers
            )
            response = connection.getresponse()
            return Answer(response.status, response.headers, response.read())

    def metric(self, name):
        lines = self.ask("/metrics").body.decode().splitlines()
        return next(float(line.split()[-1]) for line in lines if line.startswith(name + " "))


@contextmanager
def running(*options, key=""):
    command = [sys.executable, "-m", "ltptorch", "serve", "--port", "0", "--device", "cpu", *map(str, options)]
    with subprocess.Popen(
        command, stderr=subprocess.PIPE, text=True, env=os.environ | {"LTPTORCH_API_KEY": key}
    ) as process:
        try:
            ready = next(line for line in process.stderr if line.startswith("Serving"))
            yield Server(process, int(ready.rpartition(":")[2]))
        finally:
            process.kill()
