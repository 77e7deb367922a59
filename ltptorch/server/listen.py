"""Opening the port, warming the model, and serving until a signal comes."""

import gc
import ipaddress
import logging
import os
import signal
import socket
from contextlib import closing

import uvicorn

from ltptorch.bulk.model_choice import ModelChoice
from ltptorch.errors import LtpTorchError, shown
from ltptorch.runtime.devices import find_device
from ltptorch.runtime.planning import plan
from ltptorch.runtime.runner import Runner
from ltptorch.runtime.warm_up import warm_up
from ltptorch.server.admission import Limits
from ltptorch.server.app import make_app

logger = logging.getLogger(__name__)

KEY_VARIABLE = "LTPTORCH_API_KEY"
# How long an idle connection stays open. Load balancers commonly keep theirs for 60 seconds.
_KEEP_ALIVE_IN_SECONDS = 75


def serve(choice: ModelChoice, host: str, port: int, limits: Limits, no_key: bool, batch_size: int | None) -> None:
    key = os.environ.get(KEY_VARIABLE, "").strip() or None
    with closing(_bound(host, port, may_be_public=bool(key) or no_key)) as listener:
        device = find_device(choice.device)
        runner = choice.runner()
        _warm(runner)
        config = uvicorn.Config(
            make_app(runner, limits, key, batch_size),
            log_level="warning",
            access_log=False,  # A query string may hold text or a key.
            timeout_keep_alive=_KEEP_ALIVE_IN_SECONDS,
            ws="none",
        )
        server = uvicorn.Server(config)
        # Once it has answered what it accepted, uvicorn raises the signal again. By default that would kill us.
        signal.signal(signal.SIGTERM, server.handle_exit)
        gc.freeze()
        listener.listen(config.backlog)
        address, port = listener.getsockname()[:2]
        logger.info("Serving on %s at http://%s:%d", device, f"[{address}]" if ":" in address else address, port)
        server.run([listener])


def _bound(host: str, port: int, may_be_public: bool) -> socket.socket:
    try:
        family, kind, protocol, _, address = socket.getaddrinfo(
            host or None, port, type=socket.SOCK_STREAM, flags=socket.AI_PASSIVE
        )[0]
        if not (may_be_public or ipaddress.ip_address(address[0]).is_loopback):
            raise LtpTorchError(
                f"Other machines can reach {shown(host)}. "
                f"Set {KEY_VARIABLE} to a secret, or pass --no-key to let anyone in."
            )
        # asyncio turns off Nagle's delay only on a socket that names its protocol.
        listener = socket.socket(family, kind, protocol)
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, os.name == "posix")
        listener.bind(address)
    except (OSError, UnicodeError) as error:
        raise LtpTorchError(
            f"Cannot listen on {shown(host)}, port {port} ({error}). Choose another --host or --port."
        ) from None
    return listener


def _warm(runner: Runner) -> None:
    plan(runner.stages, None, ())  # It refuses a model that cannot start from text.
    warm_up(runner)
