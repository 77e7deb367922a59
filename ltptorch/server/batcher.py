"""Dynamic batching: the requests that arrive while one batch runs form the next, with no waiting for it to fill."""

import asyncio
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import islice
from typing import NamedTuple

from ltptorch.bulk.records import Request, outputs_for
from ltptorch.bulk.source import Chunk
from ltptorch.extract.additions import CONFIDENCE_NAME
from ltptorch.models.stage import takes_shortcut
from ltptorch.runtime.runner import Runner

# In characters. An encoder on a CPU gains little from more, and every request waits for the batch under way.
_SLOW_MODELS_BATCH = 1 << 10
# In characters. A batch this small runs on the event loop, since handing it to a thread would take as long.
_WITHOUT_A_THREAD = 1 << 7


class _Piece(NamedTuple):
    """Consecutive texts of one request."""

    request: Request
    chunk: Chunk
    size: int
    answer: asyncio.Future[list[bytes]]


class _Lane:
    """A queue of pieces, and one thread that analyses them."""

    def __init__(self, runner: Runner, budget: int, on_batch: Callable[[int], None]) -> None:
        self._runner, self._budget, self._on_batch = runner, budget, on_batch
        self._waiting: list[_Piece] = []
        self._thread = ThreadPoolExecutor(1, "ltptorch")
        self._worker: asyncio.Task[None] | None = None
        self._is_compiled = all(takes_shortcut(runner.stages[task], runner.options) for task in runner.stages.tasks)

    def submit(self, request: Request, chunk: Chunk, size: int) -> asyncio.Future[list[bytes]]:
        self._waiting.append(piece := _Piece(request, chunk, size, asyncio.get_running_loop().create_future()))
        if self._worker is None or self._worker.done():
            self._worker = asyncio.create_task(self._work())
        return piece.answer

    def _next_batch(self) -> list[_Piece]:
        """The oldest piece, and those that ask for the same and fit beside it. Abandoned ones are dropped."""
        batch, left, room = list[_Piece](), [], self._budget
        for piece in self._waiting:
            if piece.answer.done():
                continue
            if not batch or (
                piece.size <= room and piece.request == batch[0].request and piece.request.format == "jsonl"
            ):
                batch.append(piece)
                room -= piece.size
            else:
                left.append(piece)
        self._waiting = left
        return batch

    async def _work(self) -> None:
        while batch := self._next_batch():
            self._on_batch(sum(len(piece.chunk.lines) for piece in batch))
            try:
                answers = self._analyse(batch) if self._is_trifling(batch) else await self._in_the_thread(batch)
            except Exception as fault:  # Each request that waits for it answers with an error.
                for piece in batch:
                    if not piece.answer.done():
                        piece.answer.set_exception(fault)
                continue
            for piece, answer in zip(batch, answers):
                if not piece.answer.done():
                    piece.answer.set_result(answer)

    def _is_trifling(self, batch: Sequence[_Piece]) -> bool:
        is_small = sum(piece.size for piece in batch) <= _WITHOUT_A_THREAD
        return is_small and self._is_compiled and not batch[0].request.add

    def _in_the_thread(self, batch: Sequence[_Piece]) -> asyncio.Future[list[list[bytes]]]:
        return asyncio.get_running_loop().run_in_executor(self._thread, self._analyse, batch)

    def _analyse(self, batch: Sequence[_Piece]) -> list[list[bytes]]:
        request = batch[0].request
        runner = self._runner.with_options(confidence=True) if CONFIDENCE_NAME in request.add else self._runner
        data = b"".join(output.data for output in outputs_for(runner, request, [piece.chunk for piece in batch]))
        if request.format != "jsonl":
            return [[data]]
        records = iter(data.split(b"\n"))
        return [list(islice(records, len(piece.chunk.lines))) for piece in batch]


class Batcher:
    """A request has one piece in the queue at a time, so a large one takes turns with the others.

    A text that is larger than a batch cannot be cut, and goes to a lane of its own.
    """

    def __init__(self, runner: Runner, on_batch: Callable[[int], None], batch_size: int | None = None) -> None:
        stages = [runner.stages[task] for task in runner.stages.tasks]
        is_slow = any(stage.batch_size and stage.device.type == "cpu" for stage in stages)
        self._budget = batch_size or (_SLOW_MODELS_BATCH if is_slow else runner.batch_size(None))
        self._longest_usual = max(self._budget, _SLOW_MODELS_BATCH)
        self._usual, self._huge = (_Lane(runner, self._budget, on_batch) for _ in range(2))

    async def analyse(self, request: Request, texts: list[str]) -> list[bytes]:
        """What ``predict`` writes for each text, without the line's end."""
        records = []
        for first, last, size in self._pieces(texts):
            lane = self._huge if size > self._longest_usual else self._usual
            records += await lane.submit(request, Chunk("texts", first + 1, texts[first:last]), size)
        return records

    def _pieces(self, texts: Sequence[str]) -> Iterator[tuple[int, int, int]]:
        first = filled = 0
        for index, text in enumerate(texts):
            if filled and filled + len(text) + 1 > self._budget:
                yield first, index, filled
                first, filled = index, 0
            filled += len(text) + 1
        if filled:
            yield first, len(texts), filled
