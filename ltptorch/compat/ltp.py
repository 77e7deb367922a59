"""The interface of LTP 4's ``ltp`` package: ``from ltptorch.compat.ltp import LTP, StnSplit``."""

import logging
import os
import re
from bisect import bisect_left, bisect_right
from collections import OrderedDict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cache, partial
from itertools import pairwise, repeat
from pathlib import Path
from typing import Any

import torch
from torch import nn

from ltptorch.doc import Doc, docs_of
from ltptorch.errors import LtpTorchError, shown
from ltptorch.models.hub import HubOptions
from ltptorch.pipeline import load, runner_of
from ltptorch.results.views import entity_labels, labels_of
from ltptorch.runtime.batching import Fault, groups_of
from ltptorch.runtime.check_input import checked, checked_items
from ltptorch.runtime.runner import Runner
from ltptorch.tasks.span_layers import Entity
from ltptorch.text.batch import Batch
from ltptorch.text.spans import Spans

__all__ = ["LTP", "LTPOutput", "StnSplit"]

_NEURAL_NAMES = {f"LTP/{size}" for size in ("tiny", "small", "base", "base1", "base2")} | {
    "tiny",
    "small",
    "base1",
    "base2",
}
# In the order of the results, each with the task of ours that gives it.
_TASKS = {"cws": "seg", "pos": "pos", "ner": "ner", "srl": "srl", "dep": "dep", "sdp": "sdp", "sdpg": "sdp"}

_ZH_STOPS, _EN_STOPS, _OPENING, _NEUTRAL = "。｡．！？︒︕︖﹒﹖﹗‼⁇⁈⁉", ".!?", "《〈（(【", "□"
_ZH_QUOTED, _EN_QUOTED = re.compile("“[^“”\n]*”"), re.compile('"[^"\n]*"')
# The mark before the closing quote still ends the sentence.
_INNER_STOP = re.compile(f"[{_ZH_STOPS}{_EN_STOPS}](?!.$)")
_log = logging.getLogger(__name__)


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


@dataclass(slots=True)
class StnSplit:
    """The pipeline's own sentence splitter, with LTP's switches. A line end always ends a sentence."""

    use_zh: bool = True
    """Whether Chinese marks, such as 。, end a sentence."""
    use_en: bool = True
    """Whether ASCII marks, such as a full stop, do."""
    bracket_as_entity: bool = True
    """Whether a short title or parenthesis stays whole."""
    zh_quote_as_entity: bool = False
    """Whether all that stands between “ and ” stays in one sentence."""
    en_quote_as_entity: bool = False
    """The same for straight double quotes."""

    def split(self, text: str) -> list[str]:
        return self.batch_split([text])

    def batch_split(self, texts: Iterable[str], threads: int | None = None) -> list[str]:
        texts = [checked(text, exact=False)[0] for text in texts]
        batch = Runner.of({}).analyse(list(map(self._masked, texts)), (), ())
        return batch.located.whole_sentences(Spans.of(texts).codes).spans.strings()

    def _masked(self, text: str) -> str:
        """The text with a neutral sign in place of each mark that the splitter is not to heed."""
        for is_whole, quoted in ((self.zh_quote_as_entity, _ZH_QUOTED), (self.en_quote_as_entity, _EN_QUOTED)):
            if is_whole:
                text = quoted.sub(lambda found: _INNER_STOP.sub(_NEUTRAL, found[0]), text)
        ignored = (
            _ZH_STOPS * (not self.use_zh) + _EN_STOPS * (not self.use_en) + _OPENING * (not self.bracket_as_entity)
        )
        return text.translate(dict.fromkeys(map(ord, ignored), _NEUTRAL)) if ignored else text


@cache
def _tell_of_large() -> None:
    _log.warning('The neural models of LTP 4 cannot be read, so ltptorch\'s own model "large" is used.')


class LTP(nn.Module):
    """LTP 4's model class, over a ``Pipeline``.

    ``cache_dir``, ``token``, ``local_files_only`` and ``force_download`` hold for all that is fetched from the hub.
    ``revision`` is that of the repository that is named.
    """

    version = "4.2"
    """The release of LTP whose interface this is."""

    def __init__(self, pretrained_model_name_or_path: str | os.PathLike[str] = "LTP/small", **options: Any) -> None:
        super().__init__()
        path = pretrained_model_name_or_path
        if isinstance(path, str) and not Path(path).exists():
            if path.partition("@")[0] in _NEURAL_NAMES:
                _tell_of_large()
                path = "large"
            elif path.partition("@")[0] == "LTP/legacy":
                path = f"hf://{path}"
            if path.startswith("hf://") and options.get("revision"):
                path = f"{path.partition('@')[0]}@{options['revision']}"
        if options.get("proxies"):
            _log.warning("The hub's client takes no proxies argument. Set HTTPS_PROXY instead.")
        hub = {name: options[name] for name in HubOptions._fields if options.get(name) is not None}
        self.model = load(path, options.get("map_location") or "cpu", exact=True, hub=hub)

    @property
    def device(self) -> torch.device:
        return next(self.parameters()).device

    @property
    def supported_tasks(self) -> set[str]:
        return {name for name, task in _TASKS.items() if task in self.model.tasks}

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
        available = [name for name in _TASKS if name in self.supported_tasks]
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
        runner = runner_of(self.model)
        for group in groups_of(items, partial(runner.accept, wanted), runner.batch_size(wanted), runner.always_fits):
            if isinstance(group, Fault):
                raise group.error
            yield runner.analyse(*group, wanted)

    def _results(self, name: str, batch: Batch, raw_format: bool) -> list[Any]:
        model: Any = self.model
        if name == "sdp" and batch.tree_within_graph is not None:
            heads, labels = batch.tree_within_graph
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
    """Under ``exact`` a text has one sentence, or none if it is blank.

    A name inside a word keeps its own text, and is numbered by the words that it touches.
    """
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
