"""The routes."""

from dataclasses import replace
from typing import Any

from fastapi import FastAPI, Response, Security
from fastapi.exception_handlers import http_exception_handler
from fastapi.exceptions import RequestValidationError
from fastapi.responses import HTMLResponse, JSONResponse, PlainTextResponse
from starlette.exceptions import HTTPException

from ltptorch.bulk.records import Request, resolved_tasks
from ltptorch.errors import LtpTorchError
from ltptorch.runtime.runner import Runner
from ltptorch.server.admission import BEARER, Admission, Limits
from ltptorch.server.batcher import Batcher
from ltptorch.server.metrics import Metrics
from ltptorch.server.page import page
from ltptorch.server.schema import AnalyseRequest, AnalyseResponse, Health, Problem, View, ViewRequest
from ltptorch.text.visible import visible
from ltptorch.version import __version__

_PROBLEMS: dict[int | str, dict[str, Any]] = {
    status: {"model": Problem, "description": description}
    for status, description in {
        400: "The body is not UTF-8, or cannot be read.",
        401: "The key is missing or wrong.",
        408: "The body came too slowly.",
        413: "The body is too large.",
        422: "A field is wrong.",
        503: "The queue is full.",
    }.items()
}
_PROBLEMS[503]["headers"] = {"Retry-After": {"description": "In seconds.", "schema": {"type": "integer"}}}


def make_app(runner: Runner, limits: Limits, key: str | None = None, batch_size: int | None = None) -> FastAPI:
    # FastAPI's own pages of documentation load their scripts from the network.
    app = FastAPI(
        title="ltptorch",
        version=__version__,
        docs_url=None,
        redoc_url=None,
        generate_unique_id_function=lambda route: route.name,
    )
    metrics = Metrics()
    batcher = Batcher(runner, metrics.batch_texts.observe, batch_size)
    app.add_middleware(Admission, limits=limits, key=key, metrics=metrics)
    app.add_exception_handler(RequestValidationError, _name_the_field)  # type: ignore[arg-type]
    app.add_exception_handler(HTTPException, _name_the_encoding)  # type: ignore[arg-type]
    # `Admission` checks the key. This puts it in the description.
    guarded: dict[str, Any] = {
        "responses": _PROBLEMS,
        "dependencies": [Security(BEARER)] if key else [],
    }

    async def results(form: str, texts: list[str], asked: AnalyseRequest | ViewRequest) -> list[bytes]:
        tasks, add = (tuple(sorted(set(names or ()))) for names in (asked.tasks, asked.add))
        request = Request(form, None if asked.tasks is None else tasks, add=add)
        try:
            request = replace(request, tasks=resolved_tasks(runner, request))
        except LtpTorchError as error:
            raise HTTPException(422, f"tasks: {error}") from None
        found = await batcher.analyse(request, texts)
        metrics.characters.inc(sum(map(len, texts)))
        return found

    @app.post("/v1/analyse", response_model=AnalyseResponse, **guarded)
    async def analyse(body: AnalyseRequest) -> Response:
        """For each text, the record that `ltptorch predict` writes."""
        records = await results("jsonl", body.texts, body)
        return Response(b'{"docs": [%b]}' % b", ".join(records), media_type="application/json")

    @app.post("/v1/view", **guarded)
    async def view(body: ViewRequest) -> View:
        """One text's analysis, drawn as the page shows it."""
        return View(html=b"".join(await results("html", [body.text], body)).decode())

    @app.get("/health")
    async def health() -> Health:
        """The server answers only once the model is warm."""
        return Health(status="ok", version=__version__, tasks=list(runner.stages.tasks), needs_key=bool(key))

    @app.get("/metrics", response_class=PlainTextResponse)
    async def prometheus_metrics() -> Response:
        """Counts and times, in Prometheus's text format."""
        return Response(metrics.exposition(), media_type="text/plain; version=0.0.4")

    @app.get("/", response_class=HTMLResponse)
    async def try_out_page() -> Response:
        """A page for trying the model."""
        return page(runner, needs_key=bool(key))

    return app


async def _name_the_field(_: object, error: RequestValidationError) -> JSONResponse:
    """FastAPI's own answer repeats the input, which may be huge, or no valid JSON."""
    first = error.errors()[0]
    field = "body" if first["type"] == "json_invalid" else ".".join(map(str, first["loc"][1:])) or "body"
    advice = " Send a JSON object, with Content-Type: application/json." if field == "body" else ""
    return JSONResponse({"detail": f"{visible(field[:80])}: {first['msg']}.{advice}"}, 422)


async def _name_the_encoding(request: Any, error: HTTPException) -> Response:
    """FastAPI's own answer to a body that it cannot decode gives no cause."""
    if isinstance(cause := error.__cause__, UnicodeDecodeError):
        error.detail = (
            f"body: the encoding is not UTF-8, from byte {cause.start + 1:,} on. "
            "If it is GBK or Big5, as a Windows shell sends, convert it to UTF-8."
        )
    return await http_exception_handler(request, error)
