"""Running batches on threads. Kernels release the GIL and GPUs are asynchronous, so batches overlap with reading."""

from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import chain, islice
from typing import TypeVar

Result = TypeVar("Result")


def in_order(jobs: Iterator[Callable[[], Result]], threads: int) -> Iterator[Result]:
    """The jobs' results, lazily. Only a few more jobs are taken than there are threads."""
    head = list(islice(jobs, 2 if threads > 1 else 0))
    if len(head) < 2:
        yield from (job() for job in chain(head, jobs))
        return
    # A pool for each call: none is left over for a forked child to inherit.
    pool = ThreadPoolExecutor(threads, "ltptorch")
    running: deque[Future[Result]] = deque()
    try:
        for job in chain(head, jobs):
            running.append(pool.submit(job))
            while running and (len(running) > threads + 1 or running[0].done()):
                yield running.popleft().result()
        while running:
            yield running.popleft().result()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
