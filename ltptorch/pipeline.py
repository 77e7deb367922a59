"""Loading a model, and running its stages over batches."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from itertools import chain, islice
from pathlib import Path
from typing import Any, TypeVar

import torch
from torch import Tensor, nn

from ltptorch.checkpoint import folder as checkpoint
from ltptorch.checkpoint.locate_model import find_stages
from ltptorch.corpora.dictionary_files import dictionary_entries
from ltptorch.doc import Doc, docs_of, failed_doc
from ltptorch.errors import LtpTorchError, shown
from ltptorch.models.stage import TASKS, Stage, building
from ltptorch.runtime.check_input import LONGEST_UNSPLIT_TEXT, batch_of, checked
from ltptorch.runtime.lazy_stages import LazyStages
from ltptorch.text.dictionary import Dictionary

Item = str | Mapping[str, Any]
Tasks = str | Iterable[str] | None
Words = str | os.PathLike[str] | Iterable[str | tuple[str, str | None]]
Self = TypeVar("Self", bound="Pipeline")

BACKENDS = ("auto", "torch")
_BATCH_SIZES = {"numba": 1 << 14, "cpu": 1 << 17, "device": 1 << 20}
_MOST_THREADS = 8


def load(
    path: str | os.PathLike[str] = "base",
    device: str | torch.device = "cpu",
    backend: str = "auto",
    exact: bool = False,
    user_words: Words | None = None,
    threads: int | None = None,
) -> "Pipeline":
    """Load a model.

    Args:
        path: ``"base"`` for the bundled model, a checkpoint, a folder of LTP's model files, or one such file.
        device: a torch device, or ``"auto"`` for CUDA where there is one.
        backend: ``"auto"`` for compiled kernels, or ``"torch"`` for the tensor versions alone.
        exact: take each text as one sentence, and with LTP's models do just what LTP does.
        user_words: a dictionary file, or what ``Pipeline.add_words`` takes.
        threads: how many batches ``pipe`` works on at once. By default, one for each core, up to 8.
    """
    if backend not in BACKENDS:
        raise LtpTorchError(f"There is no backend {shown(backend)}. Choose one of: {', '.join(BACKENDS)}.")
    _check_count("threads", threads)
    target = find_device(device)
    nlp = Pipeline(find_stages(path), exact=exact, backend=backend, threads=threads)
    if target.type != "cpu":
        nlp.to(target)
    if user_words is not None:
        nlp.add_words(user_words)
    return nlp


def find_device(device: Any) -> torch.device:
    if device == "auto":
        return torch.device("cuda" if torch.cuda.is_available() else "cpu")
    try:
        found = torch.device(device)
        torch.empty(0, device=found)
    except Exception as error:  # Each kind of missing device fails with an exception of its own.
        reason = str(error).partition("\n")[0].partition(". ")[0]
        raise LtpTorchError(
            f'The device {shown(str(device))} is not available here ({reason}). Use "cpu" or "auto".'
        ) from None
    return found


def _check_count(name: str, value: object) -> None:
    if value is not None and not (hasattr(value, "__index__") and value.__index__() > 0):
        raise LtpTorchError(f"{name} is {shown(value)}. Give a whole number above 0, or None.")


class Pipeline(nn.Module):
    """The stages of one model, as the submodules ``seg``, ``pos``, ``ner`` and ``dep``. Make one with ``load``."""

    def __init__(
        self,
        stages: Mapping[str, Stage | Callable[[], Stage]],
        *,
        exact: bool = False,
        backend: str = "auto",
        threads: int | None = None,
    ) -> None:
        super().__init__()
        self._exact, self._backend, self._threads = bool(exact), backend, threads
        ordered = {task: stages[task] for task in TASKS if task in stages}
        self._stages = self._modules = LazyStages(ordered, self._exact, backend)  # type: ignore[assignment]
        self._dictionary: Dictionary | None = None
        self.training = False

    @property
    def tasks(self) -> tuple[str, ...]:
        """The tasks that this model has a stage for."""
        return tuple(task for task in TASKS if task in self._stages)

    def forward(self, item: Item, tasks: Tasks = None) -> Doc:
        """Analyse a text, or one sentence given as ``{"words": [...], "pos": [...]}``."""
        wanted = self._wanted(tasks)
        if type(item) is str and len(item) <= LONGEST_UNSPLIT_TEXT:
            return self._analyse([item], (), wanted)[0]
        plain, given = self._accept(item, wanted)[:2]
        return self._analyse([plain], given, wanted)[0]

    def pipe(
        self, items: Iterable[Item], tasks: Tasks = None, batch_size: int | None = None, errors: str = "raise"
    ) -> Iterator[Doc]:
        """Analyse many items, lazily and in order.

        Args:
            batch_size: about how many units to take at a time.
            errors: with ``"keep"``, a bad item gives a ``Doc`` with an ``error``, and the rest go on.
        """
        if errors not in ("raise", "keep"):
            raise LtpTorchError(f'errors is {shown(errors)}. Give "raise" or "keep".')
        if isinstance(items, str | bytes | Mapping) or not (
            hasattr(items, "__iter__") or hasattr(items, "__getitem__")
        ):
            raise LtpTorchError(
                f"pipe takes many items, and was given {shown(items)}. Put it in a list, or call the pipeline on it."
            )
        _check_count("batch_size", batch_size)
        jobs = self._jobs(items, self._wanted(tasks), batch_size or self._batch_size(), errors == "keep")
        return chain.from_iterable(self._run(jobs))

    def add_words(self, words: Words) -> None:
        """Keep these words whole from now on. Give words, ``(word, tag)`` pairs, or the path of a dictionary file."""
        entries = dictionary_entries(words)
        with building:
            self._dictionary = (self._dictionary or Dictionary()).extended(entries)

    def loss(self, sentences: Iterable[Mapping[str, Any]], tasks: Tasks = None) -> Tensor:
        """The mean loss a sentence, summed over the tasks. By default, those that both model and sentences have."""
        from ltptorch.training.own_loop import loss

        return loss(self._stages, sentences, self._wanted(tasks))

    def extend(self, sentences: Iterable[Mapping[str, Any]], tasks: Tasks = None) -> None:
        """Add these sentences' labels, features and words. Parameters grow, so call it before an optimiser steps."""
        from ltptorch.training.own_loop import extend

        extend(self._stages, sentences, self._wanted(tasks))

    def refresh(self) -> None:
        """Drop the tables derived from the weights, after changing weights in a way that torch does not record."""
        for stage in self._stages.loaded():
            stage.refresh()

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write a checkpoint, in place of any that the folder holds. User words are not part of it."""
        if not isinstance(folder, str | os.PathLike):
            raise LtpTorchError(f"The folder is given as {shown(folder)}. Give a path.")
        checkpoint.save(dict(self._stages.items()), Path(folder).expanduser())

    def to(self: Self, *arguments: Any, **options: Any) -> Self:
        if arguments and isinstance(arguments[0], str | torch.device):
            arguments = (find_device(arguments[0]), *arguments[1:])
        if options.get("device") is not None:
            options["device"] = find_device(options["device"])
        return super().to(*arguments, **options)

    def cuda(self: Self, device: int | torch.device | None = None) -> Self:
        find_device("cuda" if device is None else device)
        return super().cuda(device)

    def _wanted(self, tasks: Tasks) -> tuple[str, ...] | None:
        if tasks is None:
            return None
        if isinstance(tasks, str):
            tasks = tasks.replace(",", " ").split()
        wanted: tuple[Any, ...] = tuple(tasks) if hasattr(tasks, "__iter__") else (tasks,)
        for task in wanted or [wanted]:
            if task not in TASKS:
                raise LtpTorchError(f"There is no task {shown(task)}. Choose among: {', '.join(TASKS)}.")
        return wanted

    def _plan(self, wanted: tuple[str, ...] | None, given: tuple[str, ...]) -> list[str]:
        """The stages to run, in order."""
        if (plan := self._stages.plans.get((wanted, given))) is None:
            needed = set(self.tasks if wanted is None else wanted) - set(given)
            for task in reversed(TASKS):
                if task in needed and task not in self._stages:
                    advice = {
                        "seg": ', or give the words: {"words": [...]}, or --input words',
                        "pos": ', or give words and tags: {"words": [...], "pos": [...]}, or --input tagged',
                    }
                    raise LtpTorchError(
                        f"This needs the task {task!r}, and the model has only: {', '.join(self.tasks)}. "
                        f"Load a model that has it{advice.get(task, '')}."
                    )
                if task in needed:
                    needed |= set(self._stages[task].needs) - set(given)
            plan = self._stages.plans[wanted, given] = [task for task in TASKS if task in needed]
        return plan

    def _accept(self, item: Any, wanted: tuple[str, ...] | None) -> tuple[Any, tuple[str, ...], int]:
        plain, given, size = checked(item, self._exact)
        if "dep" in self._plan(wanted, given) and "pos" in given and "" in plain["pos"]:
            raise LtpTorchError(
                f"The tag of word {plain['pos'].index('') + 1} is empty, and the parser needs one for every word."
            )
        return plain, given, size

    def _analyse(self, items: Sequence[Any], given: tuple[str, ...], wanted: tuple[str, ...] | None) -> list[Doc]:
        batch = batch_of(items, given, self._dictionary)
        for task in self._plan(wanted, given):
            stage = self._stages[task]
            stage.notice_changes()
            stage.annotate(batch)
        return docs_of(batch)

    def _batch_size(self) -> int:
        if any(stage.device.type != "cpu" for stage in self._stages.loaded()):
            return _BATCH_SIZES["device"]
        return _BATCH_SIZES["cpu" if self._backend == "torch" else "numba"]

    def _jobs(
        self, items: Iterable[Any], wanted: tuple[str, ...] | None, budget: int, keep: bool
    ) -> Iterator[Callable[[], list[Doc]]]:
        """Cut the items into batches. One ends when it is full, or where the next item brings other layers."""
        waiting: list[Any] = []
        layers: tuple[str, ...] = ()
        filled, plain_texts_fit = 0, False
        faults: list[Exception] = []
        for number, item in enumerate(_until_fault(items, faults), 1):
            if plain_texts_fit and type(item) is str and len(item) <= LONGEST_UNSPLIT_TEXT:
                size = len(item)
            else:
                failure = None
                try:
                    item, given, size = self._accept(item, wanted)
                except LtpTorchError as error:
                    failure = partial(_failed, item, error, None if keep else number)
                if waiting and (failure or given != layers):
                    yield partial(self._analyse, waiting, layers, wanted)
                    waiting, filled = [], 0
                if failure:
                    yield failure
                    if keep:
                        continue
                    return
                layers, plain_texts_fit = given, not given
            waiting.append(item)
            filled += size + 1
            if filled >= budget:
                yield partial(self._analyse, waiting, layers, wanted)
                waiting, filled = [], 0
        if waiting:
            yield partial(self._analyse, waiting, layers, wanted)
        if faults:
            yield partial(_raise, faults[0])

    def _run(self, jobs: Iterator[Callable[[], list[Doc]]]) -> Iterator[list[Doc]]:
        """Kernels release the GIL and devices work alone, so threads overlap batches with reading and writing."""
        threads = self._threads or (
            1 if self._batch_size() == _BATCH_SIZES["cpu"] else min(_core_count(), _MOST_THREADS)
        )
        head = list(islice(jobs, 2 if threads > 1 else 0))
        if len(head) < 2:
            yield from (job() for job in chain(head, jobs))
            return
        # A pool for each call: none is left over for a forked child to inherit.
        pool = ThreadPoolExecutor(threads, "ltptorch")
        running: deque[Future[list[Doc]]] = deque()
        try:
            for job in chain(head, jobs):
                running.append(pool.submit(job))
                while running and (len(running) > threads + 1 or running[0].done()):
                    yield running.popleft().result()
            while running:
                yield running.popleft().result()
        finally:
            pool.shutdown(wait=False, cancel_futures=True)


def _until_fault(items: Iterable[Any], faults: list[Exception]) -> Iterator[Any]:
    """If the items' source fails, its error waits in ``faults``, so that those read before it are still analysed."""
    try:
        for item in items:  # noqa: UP028 - `yield from` would close the caller's file when a pipe is dropped.
            yield item
    except Exception as error:
        faults.append(error)


def _raise(error: Exception) -> list[Doc]:
    raise error


def _failed(item: Any, error: LtpTorchError, number: int | None) -> list[Doc]:
    if number is not None:
        raise LtpTorchError(f"Item {number}: {error}")
    return [failed_doc(item if isinstance(item, str) else "", str(error))]


def _core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
