"""pyltp's interface, in the styles of 0.2.1 and 0.4.0: ``from ltptorch.compat.pyltp import Segmentor``.

Every class takes one of LTP's model files, a checkpoint, or ``"base"`` for the bundled model.
"""

import logging
import os
import re
from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import Any, ClassVar, NamedTuple, TypeVar

import numpy as np

from ltptorch.checkpoint.locate_model import find_stages, locate
from ltptorch.compat.ltp_lexicons import ForcedWords, combined_segmenter, lexicon_rows
from ltptorch.doc import docs_of
from ltptorch.errors import LtpTorchError, shown
from ltptorch.models.stage import Stage
from ltptorch.native.first_use import Allowance
from ltptorch.results.views import entity_labels
from ltptorch.runtime.check_input import LONGEST_UNSPLIT_TEXT, checked
from ltptorch.runtime.runner import Runner
from ltptorch.tasks.table import TASKS
from ltptorch.text.batch import Batch, RunOptions
from ltptorch.text.characters import FULL_WIDTH
from ltptorch.text.dictionary import WHOLE_WORD, Listing
from ltptorch.text.tag_sets import TAGS
from ltptorch.text.tokens import Labels

__version__ = "0.4.0"
__all__ = [
    "CustomizedSegmentor",
    "NamedEntityRecognizer",
    "Parser",
    "Postagger",
    "Segmentor",
    "SementicRoleLabeller",
    "SentenceSplitter",
]

Text = str | bytes
PathName = str | os.PathLike[str]
Self = TypeVar("Self", bound="_Model")

_ENDING = "？！”|。’”|！’”|……”|。”|！”|？”|；”|？！|……|[。！？；!?;\r\n]"
_SENTENCE = re.compile(f"[^。！？；!?;\r\n…]*(?:…(?!…)[^。！？；!?;\r\n…]*)*(?:{_ENDING}|$)")
_MOST_LEXICON_TAGS = 128
_TAG_NAMES, _TAG_NUMBERS = tuple(TAGS), {tag: number for number, tag in enumerate(TAGS)}
_log = logging.getLogger(__name__)
_EXACT = RunOptions(exact=True)


class ParseResult(NamedTuple):
    """A tuple as in 0.4.0, with the attributes of 0.2.1."""

    head: int
    relation: str


# A named tuple's own constructor runs in Python, and would take a fifth of a parse.
_parse_result = partial(tuple.__new__, ParseResult)


def _string(text: Text) -> str:
    """Bytes that are not valid UTF-8 give an empty string."""
    if isinstance(text, bytes):
        try:
            text = text.decode()
        except UnicodeError:
            return ""
    if not isinstance(text, str):
        raise LtpTorchError(f"Found {shown(text)} where a string was expected.")
    return text


def _strings(texts: Iterable[Text], stage: Stage, may_be_empty: bool = False) -> list[str]:
    """No string at all if one is empty, since pyltp then has no answer. LTP 3 cuts each at its first NUL."""
    if isinstance(texts, (str, bytes)) or not hasattr(texts, "__iter__"):
        raise LtpTorchError(f"Found {shown(texts)} where a list of strings was expected.")
    listed: list[Any] = list(texts)
    try:
        has_nul = "\0" in "".join(listed)
    except TypeError:
        listed, has_nul = list(map(_string, listed)), True
    if "" in listed and not may_be_empty:
        return []
    return [text.partition("\0")[0] for text in listed] if has_nul and _is_ltp3(stage) else listed


def _tag_labels(tags: list[str]) -> Labels:
    """With the same numbering in every call, the stages find their tables for it cached."""
    try:
        return Labels(np.fromiter(map(_TAG_NUMBERS.__getitem__, tags), np.int32, len(tags)), _TAG_NAMES)
    except KeyError:
        return Labels.of(tags)


def _is_ltp3(stage: Any) -> bool:
    return stage.is_ltp and stage.settings.dialect == "ltp3"  # type: ignore[no-any-return]


class SentenceSplitter:
    @staticmethod
    def split(text: Text) -> list[str]:
        return [
            sentence.strip(" \t\r\n") for sentence in _SENTENCE.findall(_string(text).partition("\0")[0]) if sentence
        ]


class _Model:
    _task: ClassVar[str]
    _stage: Any = None
    _runner: Runner

    def __init__(self, path: PathName | None = None) -> None:
        if path is not None:
            self.load(path)

    def load(self, path: PathName) -> None:
        self._load(path)

    def _load(self, path: PathName) -> bool:
        """Whether it was loaded. As in pyltp, a model stays until ``release``."""
        if self._stage is not None:
            _log.warning("%s: a model is loaded already. Call release() first.", type(self).__name__)
            return False
        stages = find_stages(path)
        if self._task not in stages:
            raise LtpTorchError(
                f"{path}: this has no {TASKS[self._task].stage_kind}, only: {', '.join(stages)}. "
                f'Give the right model, or "{"large" if self._task == "srl" else "base"}" for the bundled one.'
            )
        stage: Any = stages[self._task]
        self._use(stage if isinstance(stage, Stage) else stage())
        return True

    def _use(self, stage: Stage) -> None:
        self._stage, self._runner = stage, Runner.of({self._task: stage}, _EXACT, Allowance())

    def _rows(self, lexicon_path: PathName | None) -> list[list[str]]:
        try:
            return lexicon_rows(lexicon_path, _is_ltp3(self._stage))
        except LtpTorchError:
            self.release()
            raise

    def _loaded(self) -> Any:
        if self._stage is None:
            raise LtpTorchError(
                f"This {type(self).__name__} has no model. "
                'Call load() with a model\'s path, or with "base" for the bundled one.'
            )
        return self._stage

    def _annotated(self, words: Iterable[Text], tags: Iterable[Text]) -> Batch | None:
        """``None`` for the input to which pyltp answers with an empty list."""
        stage = self._loaded()
        listed, tagged = _strings(words, stage), _strings(tags, stage, may_be_empty=self._task != "dep")
        if not listed or len(listed) != len(tagged):
            return None
        batch = Batch.of_words([listed], _EXACT)
        batch.pos = _tag_labels(tagged)
        self._runner.annotate(batch, ("words", "pos"), None)
        return batch

    def release(self) -> None:
        self.__dict__.clear()

    def __enter__(self: Self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.release()


class Segmentor(_Model):
    _task = "seg"
    _forced: ForcedWords | None = None

    def __init__(
        self,
        model_path: PathName | None = None,
        lexicon_path: PathName | None = None,
        force_lexicon_path: PathName | None = None,
    ) -> None:
        if model_path is not None:
            self.load_with_lexicon(model_path, lexicon_path, force_lexicon_path)

    def load_with_lexicon(
        self, model_path: PathName, lexicon_path: PathName | None, force_lexicon_path: PathName | None = None
    ) -> None:
        if self._load(model_path):
            self._use_lexicons(lexicon_path, force_lexicon_path)

    def _use_lexicons(self, *paths: PathName | None) -> None:
        listed, forced = ([row[0] for row in self._rows(path)] for path in paths)
        if not _is_ltp3(self._stage):  # With any other model, both are a dictionary that always wins.
            if listed or forced:
                entries = ((word, Listing(WHOLE_WORD)) for word in listed + forced if word.strip())
                self._runner = self._runner.with_entries(entries)
            return
        if listed:
            self._stage.scorer.add_words(dict.fromkeys(listed, 1))
        self._forced = ForcedWords(forced) if forced else None

    def segment(self, text: Text) -> list[str]:
        self._loaded()
        if type(text) is not str or len(text) > LONGEST_UNSPLIT_TEXT:
            text = checked(_string(text), exact=True)[0]
        self._runner.annotate(batch := Batch([text], self._runner.options), (), None)
        assert batch.words is not None
        return batch.words.spans.strings() if self._forced is None else self._forced.impose(batch.spans, batch.located)


class CustomizedSegmentor(Segmentor):
    """Two of LTP's segmenters at once. A fine-tuned checkpoint holds its base already, and is used alone."""

    def __init__(
        self,
        base_model_path: PathName | None = None,
        customized_model_path: PathName | None = None,
        lexicon_path: PathName | None = None,
    ) -> None:
        if base_model_path is not None:
            self.load_with_lexicon(base_model_path, customized_model_path, lexicon_path)

    def load(self, base_model_path: PathName, customized_model_path: PathName | None = None) -> None:
        self.load_with_lexicon(base_model_path, customized_model_path)

    def load_with_lexicon(  # type: ignore[override]
        self, base_model_path: PathName, customized_model_path: PathName | None, lexicon_path: PathName | None = None
    ) -> None:
        paths: list[Path] = [locate(path) for path in (base_model_path, customized_model_path or base_model_path)]
        if self._stage is None and customized_model_path and not paths[1].is_dir():
            if paths[0].is_dir():
                raise LtpTorchError(
                    f"{paths[1]}: a customized model of LTP's goes only with its own base model's file. "
                    'Give that, or "base" alone.'
                )
            self._use(combined_segmenter(*paths))
        elif not self._load(paths[1]):
            return
        self._use_lexicons(lexicon_path, None)


class Postagger(_Model):
    _task = "pos"

    def __init__(self, model_path: PathName | None = None, lexicon_path: PathName | None = None) -> None:
        if model_path is not None:
            self.load_with_lexicon(model_path, lexicon_path)

    def load_with_lexicon(self, model_path: PathName, lexicon_path: PathName | None) -> None:
        if not self._load(model_path) or not (rows := self._rows(lexicon_path)):
            return
        stage, allowed = self._stage, dict[str, frozenset[str]]()
        for word, *tags in rows:
            # LTP converts the lexicon's words to full width, but not the input's.
            word = word.translate(FULL_WIDTH) if stage.is_ltp else word
            if known := set(tags) & set(stage.labels[:_MOST_LEXICON_TAGS]):
                allowed[word] = allowed.get(word, frozenset()) | known
        sets = {tags: number for number, tags in enumerate(set(allowed.values()), 1 + len(stage.labels))}
        stage.change_settings(tag_sets=tuple(tuple(sorted(tags)) for tags in sets))
        self._runner = self._runner.with_options(tag_lexicon={word: sets[tags] for word, tags in allowed.items()})

    def postag(self, words: Iterable[Text]) -> list[str]:
        if not (listed := _strings(words, self._loaded())):
            return []
        self._runner.annotate(batch := Batch.of_words([listed], self._runner.options), ("words",), None)
        assert batch.pos is not None
        return batch.pos.strings()


class NamedEntityRecognizer(_Model):
    _task = "ner"

    def recognize(self, words: Iterable[Text], postags: Iterable[Text]) -> list[str]:
        """A label for each word. A name that begins or ends inside a word labels all of that word."""
        if (batch := self._annotated(words, postags)) is None:
            return []
        return entity_labels(docs_of(batch)[0]) if batch.entity_labels is None else batch.entity_labels.strings()


class Parser(_Model):
    _task = "dep"

    def parse(self, words: Iterable[Text], postags: Iterable[Text]) -> list[ParseResult]:
        if (batch := self._annotated(words, postags)) is None or batch.heads is None:
            return []
        relations = [""] * len(batch.heads) if batch.deprels is None else batch.deprels.strings()
        return list(map(_parse_result, zip(batch.heads.tolist(), relations)))


class Range(NamedTuple):
    """Words from 0, and the end is included."""

    start: int
    end: int


class Argument(NamedTuple):
    name: str
    range: Range


class Role(NamedTuple):
    """A tuple as in 0.4.0, with the attributes of 0.2.1."""

    index: int  # type: ignore[assignment]
    arguments: list[Argument]


class SementicRoleLabeller(_Model):
    """Needs a model with an encoder, which reads only the words. Tags and arcs are checked only for their length."""

    _task = "srl"

    def load(self, path: PathName) -> None:
        if Path(path).suffix == ".model" or locate(path).is_file():
            raise LtpTorchError(
                f"{path}: LTP 3's own role models, such as pisrl.model, cannot be read. "
                'Give "large", or a checkpoint that was trained on roles.'
            )
        self.release()  # Unlike the other classes, pyltp's takes a second model in place of the first.
        self._load(path)

    def label(self, words: Iterable[Text], postags: Iterable[Text], arcs: Iterable[Any]) -> list[Role]:
        listed = _strings(words, stage := self._loaded())
        if not listed or not len(listed) == len(_strings(postags, stage, may_be_empty=True)) == len(list(arcs)):
            return []
        (sentence,) = next(self._runner.pipe([{"words": listed}])).sentences
        starts, ends = ({span[side]: word for word, span in enumerate(sentence.offsets or ())} for side in (0, 1))
        return [
            Role(
                frame.predicate,
                [Argument(role, Range(starts[start], ends[end])) for _, role, start, end in frame.arguments],
            )
            for frame in sentence.frames or ()
        ]
