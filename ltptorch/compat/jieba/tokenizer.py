"""jieba's ``Tokenizer``: cutting in its three modes, and its own dictionary."""

import os
import re
import tempfile
from collections import ChainMap
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cache
from pathlib import Path
from types import MappingProxyType
from typing import Any

from ltptorch.corpora.dictionary_files import Listed, read_word_list
from ltptorch.doc import Doc, docs_of
from ltptorch.errors import LtpTorchError, shown
from ltptorch.extract.terms import inner_words
from ltptorch.extract.vocabulary import comparable, vocabulary
from ltptorch.files.encoding import detect
from ltptorch.native.first_use import start_compiling
from ltptorch.native.threads import building
from ltptorch.pipeline import load, runner_of
from ltptorch.runtime.check_input import checked
from ltptorch.runtime.runner import Runner
from ltptorch.tasks.example import Span
from ltptorch.text.dictionary import APART, SOFT, Dictionary, Listing
from ltptorch.text.tag_sets import from_pku

Text = str | bytes
_BETWEEN_WORDS = re.compile("\r\n|.", re.DOTALL)
_LONGEST_IN_FULL_MODE = 8


@cache
def _bundled() -> Runner:
    return runner_of(load())


@cache
def _word_cutter() -> Any:
    return _bundled().stages["seg"].word_cutter()


def as_text(sentence: Text) -> str:
    if isinstance(sentence, bytes):
        try:
            return sentence.decode(detect(sentence))
        except UnicodeError:
            raise LtpTorchError(f"The bytes {shown(sentence)} cannot be decoded. Give a string.") from None
    if not isinstance(sentence, str):
        raise LtpTorchError(f"Found {shown(sentence)} where a string was expected.")
    return sentence


def with_gaps(text: str, words: Iterable[Span]) -> list[Span]:
    """The words, and each character between them as a token of its own."""
    tokens, position = list[Span](), 0
    for start, end in (*words, (len(text), len(text))):
        if start > position:
            tokens += (gap.span() for gap in _BETWEEN_WORDS.finditer(text, position, start))
        tokens.append((start, position := end))
    return tokens[:-1]


class Tokenizer:
    """``HMM`` and ``use_paddle`` are accepted and change nothing: the model always looks for new words."""

    def __init__(self, dictionary: Any = None) -> None:
        self._dictionary: Dictionary | None = None
        self._frequencies: dict[str, int] = {}
        self.user_word_tag_tab: dict[str, str] = {}
        if dictionary is not None:
            self.load_userdict(dictionary)

    @property
    def FREQ(self) -> Mapping[str, int]:
        """The known words with their frequencies, the user's included. Only ``add_word`` and its like change it."""
        return MappingProxyType(ChainMap(self._frequencies, vocabulary().frequencies))

    @property
    def total(self) -> int:
        return sum(self.FREQ.values())

    def check_initialized(self) -> None:
        _bundled()

    def initialize(self, dictionary: Any = None) -> None:
        if dictionary is not None:
            self.load_userdict(dictionary)
        start_compiling()
        self.lcut("汤姆")

    def analysed(self, text: str, task: str) -> Doc:
        runner = _bundled() if self._dictionary is None else _bundled().with_options(dictionary=self._dictionary)
        return docs_of(runner.analyse([checked(text, exact=False)[0]], (), (task,)))[0]

    def _spans(self, text: str) -> list[Span]:
        return with_gaps(text, self.analysed(text, "seg").offsets or ())

    def lcut(self, sentence: Text, cut_all: bool = False, HMM: bool = True, use_paddle: bool = False) -> list[str]:
        text = sentence if type(sentence) is str else as_text(sentence)
        if cut_all:
            spans = self._all_words(text)
        elif self._dictionary is None and (edges := _word_cutter()(text)) is not None:
            starts, ends = edges[0].tolist(), edges[1].tolist()
            words = [text[start:end] for start, end in zip(starts, ends)]
            if sum(ends) - sum(starts) == len(text):
                return words
            spans = with_gaps(text, zip(starts, ends))
        else:
            spans = self._spans(text)
        return [text[start:end] for start, end in spans]

    def cut(self, sentence: Text, cut_all: bool = False, HMM: bool = True, use_paddle: bool = False) -> Iterator[str]:
        yield from self.lcut(sentence, cut_all)

    def lcut_for_search(self, sentence: Text, HMM: bool = True) -> list[str]:
        return [word for word, _, _ in self.tokenize(sentence, "search")]

    def cut_for_search(self, sentence: Text, HMM: bool = True) -> Iterator[str]:
        yield from self.lcut_for_search(sentence)

    def tokenize(
        self, unicode_sentence: Text, mode: str = "default", HMM: bool = True
    ) -> Iterator[tuple[str, int, int]]:
        """In search mode the words inside a word come before it, the shortest first."""
        text = as_text(unicode_sentence)
        plain = comparable(text) if mode != "default" else ""
        for word in self._spans(text):
            inner = {*inner_words(plain, *word), *self._listed_within(text, *word)} - {word} if plain else ()
            for start, end in (*sorted(inner, key=lambda span: (span[1] - span[0], span)), word):
                if (start, end) == word or self._frequencies.get(text[start:end]) != 0:
                    yield text[start:end], start, end

    def _listed_within(self, text: str, start: int, end: int) -> Iterator[Span]:
        for first in range(start, end) if self._frequencies else ():
            for stop in range(first + 2, min(first + _LONGEST_IN_FULL_MODE, end) + 1):
                if self._frequencies.get(text[first:stop]):
                    yield first, stop

    def _all_words(self, text: str) -> list[Span]:
        """The words, and every known word wherever it lies. A lone character comes only if no longer word covers it."""
        plain, known, words = comparable(text), vocabulary().frequencies, self._spans(text)
        longer = {span for span in words if span[1] - span[0] > 1} | set(self._listed_within(text, 0, len(text)))
        for run in re.finditer("[\u3400-\u9fff]+", plain):
            longer |= {
                (first, stop)
                for first in range(*run.span())
                for stop in range(first + 2, min(first + _LONGEST_IN_FULL_MODE, run.end()) + 1)
                if plain[first:stop] in known and self._frequencies.get(text[first:stop]) != 0
            }
        covered = {position for span in longer for position in range(*span)}
        return sorted(longer | {span for span in words if span[0] not in covered})

    def add_word(self, word: Text, freq: int | None = None, tag: str | None = None) -> None:
        """A frequency of 0 asks for the string to be split. Any other makes it a soft dictionary word."""
        self._add([Listed(as_text(word), tag and from_pku(tag), int(freq or 0), freq is None or int(freq) != 0, tag)])

    def del_word(self, word: Text) -> None:
        self.add_word(word, 0)

    def suggest_freq(self, segment: Text | Iterable[Text], tune: bool = False) -> int:
        """One string is to be joined, and several are to be kept apart."""
        is_one = isinstance(segment, str | bytes)
        word = as_text(segment) if isinstance(segment, str | bytes) else "".join(map(as_text, segment))
        frequency = (self.get_FREQ(word) or 1) * is_one
        if tune:
            self.add_word(word, frequency)
        return frequency

    def get_FREQ(self, word: str, default: int | None = None) -> int | None:
        return self.FREQ.get(word, default)

    def load_userdict(self, f: Any) -> None:
        """From a path, an open file, or lines."""
        if isinstance(f, str | os.PathLike):
            return self._add(read_word_list(f))
        lines = [f.read()] if hasattr(f, "read") else f
        with tempfile.TemporaryDirectory() as folder:
            copy = Path(folder, "userdict")
            copy.write_bytes(b"\n".join(line.encode() if isinstance(line, str) else line for line in lines))
            self._add(read_word_list(copy))

    def set_dictionary(self, dictionary_path: Any) -> None:
        """The model has no main dictionary to replace, so its entries become hints too."""
        self.load_userdict(dictionary_path)

    def _add(self, entries: Sequence[Listed]) -> None:
        entries = [entry for entry in entries if entry.word.strip()]
        listings = ((each.word, Listing(SOFT, each.tag) if each.is_word else Listing(APART)) for each in entries)
        with building:
            self._dictionary = (self._dictionary or Dictionary()).extended(listings)
        self._frequencies.update((each.word, (each.count or 1) * each.is_word) for each in entries)
        self.user_word_tag_tab.update((each.word, each.written_tag) for each in entries if each.written_tag)


dt = Tokenizer()
