import pytest

from tests.server.running import running


@pytest.fixture(scope="session")
def server():
    with running("--max-bytes", 1_000_000, "--max-requests", 8) as started:
        yield started
