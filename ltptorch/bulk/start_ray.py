"""Joining a Ray cluster, or starting one that stays on this machine."""

import logging
import os
import secrets
import site
import sys
import tempfile
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import Any

from ltptorch.errors import LtpTorchError

LOCAL = "local"
# Ray caches its auth token for the whole process, but each job has a temporary home folder. So all jobs share one
# token.
_LOCAL_TOKEN = secrets.token_hex(32)


@contextmanager
def _environment(changes: Mapping[str, str]) -> Iterator[None]:
    before = dict(os.environ)
    os.environ.update(changes)
    try:
        yield
    finally:
        os.environ.clear()
        os.environ.update(before)


@contextmanager
def started(address: str) -> Iterator[Any]:
    """Join a cluster, or start a Ray that stays on this machine.

    Left alone, a local Ray listens on the outside address, reports usage, and asks three clouds' metadata addresses
    where it runs. A home folder with a bootstrap file is what stops the last.
    """
    with tempfile.TemporaryDirectory() as home:
        Path(home, "ray_bootstrap_config.yaml").write_text("{}\n")
        environment = {"RAY_USAGE_STATS_ENABLED": "0", "RAY_BACKEND_LOG_LEVEL": "fatal"}
        if address == LOCAL:
            environment |= {
                "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
                "HOME": home,
                "RAY_AUTH_TOKEN": _LOCAL_TOKEN,
                "PYTHONUSERBASE": site.getuserbase(),
            }
            environment["XDG_CACHE_HOME"] = os.environ.get("XDG_CACHE_HOME") or str(Path.home() / ".cache")
        with _environment(environment), redirect_stdout(sys.stderr), warnings.catch_warnings():
            try:
                import ray
            except ImportError:
                raise LtpTorchError('--ray needs Ray. In the clone, run: pip install ".[ray]"') from None
            warnings.simplefilter("ignore")  # Ray's advice is for those who call it, and our users do not.
            try:
                ray.init(
                    address,
                    logging_level=logging.ERROR,
                    log_to_driver=False,
                    **({"include_dashboard": False} if address == LOCAL else {}),
                )
            except (OSError, ValueError, RuntimeError) as error:
                raise LtpTorchError(
                    f"Ray cannot be reached or started at {address!r} ({str(error).strip().splitlines()[0]}). "
                    "Check the address."
                ) from None
            try:
                yield ray
            except ray.exceptions.RayError as error:
                cause = str(error).strip().splitlines()[-1]
                raise LtpTorchError(f"The job stopped on the cluster ({cause}). Mend that, and run it again.") from None
            finally:
                ray.shutdown()
