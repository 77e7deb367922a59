"""The public module, and loading one."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import torch
from torch import Tensor, nn

from ltptorch.checkpoint import folder as checkpoint
from ltptorch.checkpoint.card import Card, Origin
from ltptorch.checkpoint.locate_model import find_stages, origin_of
from ltptorch.corpora.dictionary_files import entity_entries, word_entries
from ltptorch.corpora.read import examples_of_records
from ltptorch.doc import Doc, docs_of
from ltptorch.errors import LtpTorchError, shown
from ltptorch.models.hub import HubOptions
from ltptorch.models.stage import Stage
from ltptorch.native.engines import BACKENDS
from ltptorch.native.first_use import Allowance
from ltptorch.native.threads import building
from ltptorch.runtime.check_input import check_count, checked_items
from ltptorch.runtime.devices import find_device, small_batch_limit
from ltptorch.runtime.own_loop import extend_stages, mean_loss
from ltptorch.runtime.runner import Runner, Wanted
from ltptorch.runtime.warm_up import warm_up
from ltptorch.tasks.table import checked_tasks
from ltptorch.text.batch import RunOptions
from ltptorch.text.dictionary import SOFT, WHOLE_WORD, Entry

Item = str | Mapping[str, Any]
Tasks = str | Iterable[str] | None
UserWords = str | os.PathLike[str] | Iterable[str | tuple[str, str | None]]
Self = TypeVar("Self", bound="Pipeline")


class Marginals(NamedTuple):
    """What ``Pipeline.marginals`` gives."""

    labels: tuple[str, ...]
    """The stage's labels, such as ``B-Ns``."""
    offsets: list[tuple[int, int]]
    """Each token's ``(start, end)`` in the text."""
    probabilities: Tensor
    """``[tokens, labels]``, on the CPU. Each row sums to 1."""


def load(
    path: str | os.PathLike[str] = "base",
    device: str | torch.device = "cpu",
    backend: str = "auto",
    exact: bool = False,
    user_words: UserWords | None = None,
    threads: int | None = None,
    *,
    soft_words: UserWords | None = None,
    user_entities: UserWords | None = None,
    hub: Mapping[str, Any] | None = None,
) -> "Pipeline":
    """Load a model.

    Args:
        path: ``"base"`` or ``"large"`` for a bundled model, a checkpoint, a folder of LTP's model files, one such
            file, or ``"hf://owner/name"`` for any of those on the Hugging Face hub.
        device: a torch device, or ``"auto"`` for CUDA where there is one.
        backend: ``"auto"`` for compiled kernels, or ``"torch"`` for the tensor versions alone.
        exact: take each text as one sentence, and with LTP's models do just what LTP does.
        user_words: a dictionary file, or what ``Pipeline.add_words`` takes.
        threads: how many batches ``pipe`` works on at once. By default, one for each core, up to 8.
        soft_words: the same as ``user_words``, as hints.
        user_entities: a file of names with their types, or what ``Pipeline.add_entities`` takes.
        hub: any of ``cache_dir``, ``token``, ``local_files_only`` and ``force_download``, for all that is fetched.
    """
    if backend not in BACKENDS:
        raise LtpTorchError(f"There is no backend {shown(backend)}. Choose one of: {', '.join(BACKENDS)}.")
    check_count("threads", threads)
    if not isinstance(hub := hub or {}, Mapping) or not hub.keys() <= set(HubOptions._fields):
        raise LtpTorchError(f"hub is not a dict with any of the keys: {', '.join(HubOptions._fields)}. Give one.")
    target, hub_options = find_device(device), HubOptions(**hub)
    nlp = Pipeline(find_stages(path, hub_options), exact=exact, backend=backend, threads=threads)
    nlp._origin = origin_of(path, hub_options)
    if target.type != "cpu":
        nlp.to(device)
    if user_words is not None:
        nlp.add_words(user_words)
    if soft_words is not None:
        nlp.add_words(soft_words, force=False)
    if user_entities is not None:
        nlp.add_entities(user_entities)
    return nlp


class Pipeline(nn.Module):
    """The stages of one model, as submodules named after their tasks. Make one with ``load``."""

    _origin: Origin | None = None

    def __init__(
        self,
        stages: Mapping[str, Stage | Callable[[], Stage]],
        *,
        exact: bool = False,
        backend: str = "auto",
        threads: int | None = None,
    ) -> None:
        super().__init__()
        self._runner = Runner.of(stages, RunOptions(bool(exact), backend, threads=threads), Allowance())
        self._modules = self._runner.stages  # type: ignore[assignment]
        self.training = False

    @property
    def tasks(self) -> tuple[str, ...]:
        """The tasks that this model has a stage for."""
        return self._runner.stages.tasks

    def forward(self, item: Item, tasks: Tasks = None, *, confidence: bool = False) -> Doc:
        """Analyse a text, or one sentence given as ``{"words": [...], "pos": [...]}``.

        Args:
            tasks: by default all the model's. With ``[]`` the text is only split into sentences.
            confidence: also work out the probability that each word, tag, entity and head is right.
        """
        runner, wanted = self._runner.with_options(confidence=True) if confidence else self._runner, _wanted(tasks)
        if type(item) is str and len(item) <= runner.always_fits:
            return docs_of(runner.analyse([item], (), wanted))[0]
        plain, given, _ = runner.accept(wanted, item)
        return docs_of(runner.analyse([plain], given, wanted))[0]

    def pipe(
        self,
        items: Iterable[Item],
        tasks: Tasks = None,
        batch_size: int | None = None,
        errors: str = "raise",
        *,
        confidence: bool = False,
    ) -> Iterator[Doc]:
        """Analyse many items, lazily and in order.

        Args:
            batch_size: about how many characters to take at a time.
            errors: with ``"keep"``, a bad item gives a ``Doc`` with an ``error``, and the rest go on.
            confidence: also work out the probability that each word, tag, entity and head is right.
        """
        if errors not in ("raise", "keep"):
            raise LtpTorchError(f'errors is {shown(errors)}. Give "raise" or "keep".')
        check_count("batch_size", batch_size)
        runner = self._runner.with_options(confidence=bool(confidence))
        return runner.pipe(checked_items(items), _wanted(tasks), batch_size, errors == "keep")

    def marginals(self, item: Item, task: str) -> Marginals:
        """The probability of every label at every token of a text, for the task ``seg``, ``pos`` or ``ner``.

        They count only the paths that decoding allows, dictionaries included, and are calibrated as confidence is.
        """
        runner, wanted = self._runner.with_options(confidence=True, marginals=True), checked_tasks([task])
        plain, given, _ = runner.accept(wanted, item)
        if (found := runner.analyse([plain], given, wanted).marginals.get(task)) is None:
            raise LtpTorchError(
                f"The task {task!r} gives no marginals here. Ask for seg, pos or ner, and do not give that layer."
            )
        offsets = list(zip(found.tokens.starts.tolist(), found.tokens.ends.tolist()))
        return Marginals(found.labels, offsets, torch.tensor(found.probabilities, dtype=torch.float32))

    def warm_up(self) -> None:
        """Build every stage and compile or load every kernel now, so that no later call waits for either."""
        warm_up(self._runner)

    def add_words(self, words: UserWords, force: bool = True) -> None:
        """Keep these words whole from now on. Give words, ``(word, tag)`` pairs, or the path of a dictionary file.

        Without ``force`` they are hints: each joins what the model would cut, unless it is sure of another reading.
        """
        self._change_dictionary(word_entries(words, WHOLE_WORD if force else SOFT))

    def add_entities(self, entities: UserWords) -> None:
        """Mark these names wherever they occur. Give ``(name, type)`` pairs, or the path of a file of them."""
        self._change_dictionary(entity_entries(entities))

    def remove_words(self, words: UserWords) -> None:
        """Forget all that ``add_words`` and ``add_entities`` were told of these. The model decides them again."""
        self._change_dictionary([(word, None) for word, _ in word_entries(words, SOFT)])

    def _change_dictionary(self, entries: Iterable[Entry]) -> None:
        with building:
            self._runner = self._runner.with_entries(entries)

    def loss(self, sentences: Iterable[Mapping[str, Any]], tasks: Tasks = None) -> Tensor:
        """The mean loss per sentence, summed over the tasks. By default, those that both model and sentences have."""
        return mean_loss(self._runner, examples_of_records(sentences), _wanted(tasks))

    def extend(self, sentences: Iterable[Mapping[str, Any]], tasks: Tasks = None) -> None:
        """Add these sentences' labels, features and words. Parameters grow, so call it before an optimiser steps."""
        extend_stages(self._runner, examples_of_records(sentences), _wanted(tasks))

    def refresh(self) -> None:
        """Drop the tables derived from the weights, after changing weights in a way that torch does not record."""
        for stage in self._runner.stages.loaded():
            stage.refresh()

    def save(self, folder: str | os.PathLike[str], *, compact: bool = False) -> None:
        """Write a checkpoint, in place of any that the folder holds. It holds the stages and a card, and no options.

        With ``compact``, the weights are rounded to 8 and 16 bits, as the bundled model's are.
        """
        if not isinstance(folder, str | os.PathLike):
            raise LtpTorchError(f"The folder is given as {shown(folder)}. Give a path.")
        checkpoint.save(stages_of(self), Path(folder).expanduser(), compact, Card(self._origin))

    def to(self: Self, *arguments: Any, **options: Any) -> Self:
        if arguments and isinstance(arguments[0], str | torch.device):
            arguments = (self._choose(arguments[0]), *arguments[1:])
        if options.get("device") is not None:
            options["device"] = self._choose(options["device"])
        return super().to(*arguments, **options)

    def cuda(self: Self, device: int | torch.device | None = None) -> Self:
        self._choose("cuda" if device is None else device)
        return super().cuda(device)

    def _choose(self, device: Any) -> torch.device:
        found = find_device(device)
        with building:
            self._runner = self._runner.with_options(small_batch=small_batch_limit(device) * (found.type != "cpu"))
        return found


def _wanted(tasks: Tasks) -> Wanted:
    return None if tasks is None else checked_tasks(tasks, may_be_empty=True)


def runner_of(nlp: Pipeline) -> Runner:
    """For this package's own jobs, which work on whole batches or with other options."""
    return nlp._runner


def stages_of(nlp: Pipeline) -> dict[str, Stage]:
    return {task: getattr(nlp, task) for task in nlp.tasks}
