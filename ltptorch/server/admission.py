"""Admission control: the API key, the size of a body and the length of the queue, checked before any parsing."""

import asyncio
import hmac
import os
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass

from fastapi import Request
from fastapi.security import HTTPBearer
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from ltptorch.server.metrics import Metrics

GUARDED = "/v1/"
BEARER = HTTPBearer(auto_error=False)
# How long a client may take to send its body, and to read each part of the answer.
_PATIENCE_IN_SECONDS = 30
_ANSWER_PART = 1 << 20
# The accepted requests may together be this many times the largest one.
_QUEUE_IN_REQUESTS = 4


@dataclass(frozen=True)
class Limits:
    request_bytes: int
    requests: int
    """Accepted and not yet answered."""


class _Refusal(Exception):
    def __init__(self, status: int, detail: str, headers: Mapping[str, str] | None = None) -> None:
        self.response = JSONResponse({"detail": detail}, status, headers)


class Admission:
    """ASGI middleware for the routes that analyse."""

    def __init__(self, app: ASGIApp, limits: Limits, key: str | None, metrics: Metrics) -> None:
        self._app, self._limits, self._key, self._metrics = app, limits, key, metrics
        self._requests = self._bytes = 0
        metrics.accepted.set_function(lambda: self._requests)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http" or scope["method"] != "POST" or not scope["path"].startswith(GUARDED):
            return await self._app(scope, receive, send)
        request, start = Request(scope), time.perf_counter()
        declared = request.headers.get("content-length", "")
        length = int(declared) if declared.isdecimal() and "transfer-encoding" not in request.headers else None

        async def send_in_parts(message: Message) -> None:
            if message["type"] == "http.response.start":
                self._metrics.answered(message["status"], time.perf_counter() - start)
            if len(body := message.get("body", b"")) <= _ANSWER_PART:
                return await send(message)
            for at in range(0, len(body), _ANSWER_PART):
                part = {**message, "body": body[at : at + _ANSWER_PART], "more_body": at + _ANSWER_PART < len(body)}
                await asyncio.wait_for(send(part), _PATIENCE_IN_SECONDS)

        try:
            await self._check_key(request)
            with self._place_in_queue(length or 0) as grow, suppress(asyncio.TimeoutError):
                if (body := await self._body(receive, grow)) is not None:
                    await self._until_client_leaves(scope, body, receive, send_in_parts)
        except _Refusal as refusal:
            # On a connection that stays open, the rest of the body would have to be read.
            if length is None or length > self._limits.request_bytes * _QUEUE_IN_REQUESTS:
                refusal.response.headers["Connection"] = "close"
            await refusal.response(scope, receive, send_in_parts)

    async def _check_key(self, request: Request) -> None:
        """A route's dependency would run only after the body had been read, and had held a place in the queue."""
        if not self._key:
            return
        given = await BEARER(request)
        if given is None or not hmac.compare_digest(given.credentials.encode("latin-1"), os.fsencode(self._key)):
            raise _Refusal(
                401, "The key is missing or wrong. Send Authorization: Bearer KEY.", {"WWW-Authenticate": "Bearer"}
            )

    @contextmanager
    def _place_in_queue(self, length: int) -> Iterator[Callable[[int], None]]:
        """Gives a function that raises the request's size, for a body whose length was not declared."""
        held, limits = 0, self._limits

        def grow(size: int) -> None:
            nonlocal held
            if size > limits.request_bytes:
                raise _Refusal(
                    413, f"The body is past the limit of {limits.request_bytes:,} bytes. Send less at a time."
                )
            more = max(size - held, 0)
            if self._requests > limits.requests or self._bytes + more > limits.request_bytes * _QUEUE_IN_REQUESTS:
                raise _Refusal(503, "The queue is full. Try again in a moment.", {"Retry-After": "1"})
            held, self._bytes = held + more, self._bytes + more

        self._requests += 1
        try:
            grow(length)
            yield grow
        finally:
            self._requests, self._bytes = self._requests - 1, self._bytes - held

    async def _body(self, receive: Receive, grow: Callable[[int], None]) -> bytes | None:
        """``None`` if the client has left."""

        async def read() -> bytes | None:
            body = bytearray()
            while (message := await receive())["type"] == "http.request":
                body += message.get("body", b"")
                grow(len(body))
                if not message.get("more_body"):
                    return bytes(body)
            return None

        try:
            return await asyncio.wait_for(read(), _PATIENCE_IN_SECONDS)
        except asyncio.TimeoutError:
            raise _Refusal(
                408, f"The body took over {_PATIENCE_IN_SECONDS} seconds to arrive.", {"Connection": "close"}
            ) from None

    async def _until_client_leaves(self, scope: Scope, body: bytes, receive: Receive, send: Send) -> None:
        async def replay() -> Message:
            return {"type": "http.request", "body": body}

        answering = asyncio.ensure_future(self._app(scope, replay, send))
        leaving = asyncio.ensure_future(receive())
        try:
            await asyncio.wait([answering, leaving], return_when=asyncio.FIRST_COMPLETED)
            if answering.done():
                answering.result()
        finally:
            answering.cancel()
            leaving.cancel()
