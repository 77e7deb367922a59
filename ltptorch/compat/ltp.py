"""The interface of LTP 4's ``ltp`` package: ``from ltptorch.compat.ltp import LTP, StnSplit``."""

import os
import sys
from bisect import bisect_left, bisect_right
from collections import OrderedDict
from collections.abc import Iterable, Iterator
from functools import cache, partial
from itertools import pairwise, repeat
from pathlib import Path
from typing import Any

from torch import nn

from ltptorch.doc import Doc, docs_of
from ltptorch.errors import LtpTorchError, shown
from ltptorch.native.first_use import count_batch
from ltptorch.pipeline import load, runner_of
from ltptorch.results.views import entity_labels, labels_of
from ltptorch.runtime.batching import Fault, groups_of
from ltptorch.runtime.check_input import batch_of, checked, checked_items
from ltptorch.runtime.planning import plan
from ltptorch.tasks.span_layers import Entity
from ltptorch.text.batch import Batch
from ltptorch.text.units import find_units

__all__ = ["LTP", "LTPOutput", "StnSplit"]

_NEURAL_NAMES = {f"LTP/{size}" for size in ("tiny", "small", "base", "base1", "base2")} | {
    "tiny",
    "small",
    "base1",
    "base2",
}
# In the order of the results, each with the task of ours that gives it.
_TASKS = {"cws": "seg", "pos": "pos", "ner": "ner", "srl": "srl", "dep": "dep", "sdp": "sdp", "sdpg": "sdp"}


class _TaskError(LtpTorchError, ValueError):
    """LTP raises a ``ValueError`` for a task that it lacks."""


class LTPOutput(OrderedDict[str, Any]):
    """The tasks that were asked for, by name, by position or as attributes."""

    def __getattr__(self, name: str) -> Any:
        if name not in _TASKS:
            raise AttributeError(name)
        return self.get(name)

    def __getitem__(self, key: Any) -> Any:
        return super().__getitem__(key) if isinstance(key, str) else self.to_tuple()[key]

    def to_tuple(self) -> tuple[Any, ...]:
        return tuple(self.values())


class StnSplit:
    def split(self, text: str) -> list[str]:
        return self.batch_split([text])

    def batch_split(self, texts: Iterable[str], threads: int | None = None) -> list[str]:
        batch = Batch([checked(text, exact=False)[0] for text in texts])
        units = batch.into_sentences(*find_units(batch.spans, batch.folded))
        return units.whole_sentences(batch.spans.codes).spans.strings()


@cache
def _tell_of_large() -> None:
    print('ltptorch cannot read the neural models of LTP 4, so its own model "large" is used.', file=sys.stderr)


class LTP(nn.Module):
    """``cache_dir``, ``token`` and the other options of the hub are accepted. Its environment variables set them."""

    def __init__(self, pretrained_model_name_or_path: str | os.PathLike[str] = "LTP/small", **hub_options: Any) -> None:
        super().__init__()
        path = pretrained_model_name_or_path
        if isinstance(path, str) and not Path(path).exists():
            if path.partition("@")[0] in _NEURAL_NAMES:
                _tell_of_large()
                path = "large"
            elif path.partition("@")[0] == "LTP/legacy":
                path = f"hf://{path}"
        self.model = load(path, hub_options.get("map_location") or "cpu", exact=True)

    def add_word(self, word: str, freq: int = 1) -> None:
        self.add_words(word)

    def add_words(self, words: str | Iterable[str], freq: int = 2) -> None:
        self.model.add_words([words] if isinstance(words, str) else words, force=False)

    def pipeline(
        self,
        inputs: Any,
        *others: Any,
        tasks: Iterable[str] | None = None,
        raw_format: bool = False,
        return_dict: bool = True,
        parallelism: bool = True,
    ) -> Any:
        """After ``inputs`` may come ``tasks``, ``raw_format`` and ``return_dict``; or, after words, their tags."""
        tags = None
        if others and tasks is None:
            tasks, raw_format, return_dict = others + (raw_format, return_dict)[len(others) - 1 :]
        elif others:
            (tags,) = others
        available = [name for name, task in _TASKS.items() if task in self.model.tasks]
        asked = available if tasks is None else [tasks] if isinstance(tasks, str) else list(tasks)
        if not asked or not set(asked) <= set(available):
            raise _TaskError(f"The tasks are {shown(asked, 80)}. This model has: {', '.join(available)}.")
        is_one, items = _items(inputs, tags, are_texts="cws" in asked)
        results: dict[str, list[Any]] = {name: [] for name in _TASKS if name in asked}
        for batch in self._batches(items, tuple(_TASKS[name] for name in results)):
            for name, found in results.items():
                found += self._results(name, batch, raw_format)
        output = LTPOutput({name: found[0] if is_one else found for name, found in results.items()})
        return output if return_dict else output.to_tuple()

    def forward(self, *arguments: Any, **options: Any) -> Any:
        return self.pipeline(*arguments, **options)

    def _batches(self, items: list[Any], wanted: tuple[str, ...]) -> Iterator[Batch]:
        """Like ``Runner.analyse``, but each batch keeps the encoder's vectors, which ``sdp`` needs for its trees."""
        runner = runner_of(self.model)
        for group in groups_of(items, partial(runner.accept, wanted), runner.batch_size(wanted), runner.always_fits):
            if isinstance(group, Fault):
                raise group.error
            batch = batch_of(*group, runner.options)
            count_batch(len(batch.spans.codes))
            for stage in plan(runner.stages, wanted, group.given):
                stage.annotate(batch)
            yield batch

    def _results(self, name: str, batch: Batch, raw_format: bool) -> list[Any]:
        model: Any = self.model
        if name == "sdp":
            heads, labels = model.sdp.trees_within_graphs(batch)
            columns = {"head": heads.tolist(), "label": labels.strings()}
            edges = pairwise(batch.located.bounds.tolist())
            return [{key: values[first:last] for key, values in columns.items()} for first, last in edges]
        results = [_result(name, doc, raw_format) for doc in docs_of(batch)]
        is_legacy = name == "ner" and model.ner.is_ltp and not raw_format
        return [[entity[:2] for entity in entities] for entities in results] if is_legacy else results


def _items(inputs: Any, tags: Any, are_texts: bool) -> tuple[bool, list[Any]]:
    """Whether one sentence was given, and all the sentences as a pipeline takes them."""
    if isinstance(inputs, str) and not are_texts:
        raise _TaskError('The input is a string. Give a list of words, or add "cws" to the tasks.')
    inputs = inputs if isinstance(inputs, str) else list(checked_items(inputs))
    is_one = isinstance(inputs, str) if are_texts else bool(inputs) and isinstance(inputs[0], str)
    sentences = [inputs] if is_one else inputs
    if are_texts:
        return is_one, sentences
    if tags is not None and len(tags := [tags] if is_one else list(tags)) != len(sentences):
        raise LtpTorchError(f"There are {len(sentences)} sentences but {len(tags)} lists of tags. Give one for each.")
    return is_one, [{"words": words, "pos": own} for words, own in zip(sentences, tags or repeat(None))]


def _result(name: str, doc: Doc, raw_format: bool) -> Any:
    """Under ``exact`` a text has one sentence, or none if it is blank."""
    offsets = doc.offsets or []
    starts, ends = ([span[side] for span in offsets] for side in (0, 1))

    def over_words(spans: Iterable[Entity]) -> list[tuple[str, str, int, int]]:
        return [
            (kind, text, bisect_right(ends, start), bisect_left(starts, end) - 1) for text, kind, start, end in spans
        ]

    def layer(key: str) -> list[Any]:
        return [item for sentence in doc.sentences for item in getattr(sentence, key) or ()]

    if name == "ner":
        return entity_labels(doc) if raw_format else over_words(doc.entities or ())
    if name == "dep":
        return {"head": layer("heads"), "label": layer("deprels")}
    if name != "srl":
        return layer({"cws": "words", "pos": "pos", "sdpg": "graph"}[name])
    if raw_format:
        arguments = {frame.predicate: frame.arguments for frame in layer("frames")}
        rows = (labels_of(offsets, arguments.get(word, ())) for word in range(len(offsets)))
        return [[{"S": "B", "E": "I"}.get(label[0], label[0]) + label[1:] for label in row] for row in rows]
    return [
        {"index": word, "predicate": text, "arguments": over_words(arguments)}
        for word, text, arguments in layer("frames")
        if arguments
    ]
