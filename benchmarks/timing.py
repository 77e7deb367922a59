"""Timing two pieces of work against each other."""

import gc
import statistics
import tempfile
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import ltptorch
from ltptorch.bulk import job
from ltptorch.bulk.records import Request
from ltptorch.pipeline import runner_of

# Does the work on some items, and gives the seconds that it took.
Timer = Callable[[Any], float]


class Result(NamedTuple):
    work: str
    against: str
    speed: float
    """Ours, in characters a second."""
    ratios: list[float]
    """For each round, the other's time over ours."""

    def row(self) -> str:
        spread = f"{min(self.ratios):.2f} to {max(self.ratios):.2f}"
        ratio = statistics.median(self.ratios)
        return f"| {self.work} | {self.speed / 1e3:,.0f} | {self.against} | {ratio:.2f} | {spread} |"


HEADING = "| work | thousand characters a second | against | times as fast | spread |\n" + "| --- " * 5 + "|"


def timed(work: Callable[[Any], object]) -> Timer:
    def timer(items: Any) -> float:
        gc.collect()
        start = time.perf_counter()
        work(items)
        return time.perf_counter() - start

    return timer


# What a caller reads of a result, by the last task asked for.
_READERS: dict[str | None, Callable[[Any], object]] = {
    "seg": lambda doc: doc.words,
    "ner": lambda doc: (doc.words, doc.pos, doc.entities),
    "dep": lambda doc: [(each.heads, each.deprels) for each in doc.sentences],
    None: lambda doc: [(each.words, each.pos, each.entities, each.heads, each.deprels) for each in doc.sentences],
}


def piped(nlp: ltptorch.Pipeline, task: str | None = None, **options: Any) -> Timer:
    return timed(lambda items: list(map(_READERS[task], nlp.pipe(items, task, **options))))


def file_to_file(nlp: ltptorch.Pipeline) -> Timer:
    def timer(items: Sequence[str]) -> float:
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "in.txt").write_text("\n".join(items), encoding="utf-8")
            return timed(lambda path: job.predict(runner_of(nlp), [path], Request(), Path(folder, "out")))(
                f"{folder}/in.txt"
            )

    return timer


def race(work: str, ours: Timer, against: str, theirs: Timer, shares: Sequence[Sequence[Any]]) -> Result:
    """The first share only warms both sides up. On each of the others they take turns to go first."""
    ours(shares[0]), theirs(shares[0])
    speeds, ratios = [], []
    for number, share in enumerate(shares[1:]):
        seconds = {timer: timer(share) for timer in ((ours, theirs) if number % 2 else (theirs, ours))}
        size = sum(len(item if isinstance(item, str) else "".join(item["words"])) for item in share)
        speeds.append(size / seconds[ours])
        ratios.append(seconds[theirs] / seconds[ours])
    result = Result(work, against, statistics.median(speeds), ratios)
    print(result.row(), flush=True)
    return result
