"""``ltptorch serve``."""

from typing import Any

import click

from ltptorch.cli import options
from ltptorch.errors import import_extra


@click.command()
@options.model
@click.option("--host", default="127.0.0.1", help="By default 127.0.0.1. One that others can reach needs a key.")
@click.option(
    "--port", type=click.IntRange(0, 65535), default=8000, metavar="N", help="By default 8000. 0 takes a free one."
)
@click.option("--no-key", is_flag=True, help="Let anyone who can reach --host in, with no LTPTORCH_API_KEY.")
@click.option("--device", default="auto", help="cpu, cuda, cuda:1 or auto, which is the default.")
@options.backend
@options.exact
@options.dictionaries
@options.encoding
@click.option("--batch-size", type=click.IntRange(1), metavar="N", help="About how many characters make a batch.")
@click.option(
    "--max-bytes", type=click.IntRange(1), default=4 << 20, metavar="N", help="The largest body. By default, 4 MiB."
)
@click.option(
    "--max-requests", type=click.IntRange(1), default=256, metavar="N", help="The longest queue. By default, 256."
)
def serve(
    host: str, port: int, no_key: bool, batch_size: int | None, max_bytes: int, max_requests: int, **given: Any
) -> None:
    """Serve a model over HTTP, with a page for trying it.

    With LTPTORCH_API_KEY set, analysis needs that key.

    \b
    Example:
      ltptorch serve --model runs/tuned --port 8080
    """
    with options.starting_up():
        for library in ("fastapi", "uvicorn", "prometheus_client"):
            import_extra(library, "serve", "ltptorch serve")
        from ltptorch.bulk.model_choice import ModelChoice
        from ltptorch.server import listen
        from ltptorch.server.admission import Limits
    listen.serve(ModelChoice.among(given), host, port, Limits(max_bytes, max_requests), no_key, batch_size)
