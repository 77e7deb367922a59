"""``jieba.analyse``: single words ranked by TF-IDF or TextRank. ``Doc.keywords`` ranks phrases, and does better."""

import os
from collections import Counter
from collections.abc import Callable, Collection, Mapping
from importlib import import_module
from typing import Any

import numpy as np

from ltptorch.compat.jieba import posseg
from ltptorch.compat.jieba.tokenizer import Text
from ltptorch.errors import LtpTorchError, shown
from ltptorch.extract.terms import is_term
from ltptorch.extract.vocabulary import comparable, stop_words, vocabulary
from ltptorch.files.lines import LineReader

_DAMPING, _ITERATIONS, _WINDOW = 0.85, 20, 5


class _Ranker:
    def __init__(self) -> None:
        self.stop_words = set[str]()
        """The user's stop words, which apply in addition to the built-in ones."""

    def set_stop_words(self, stop_words_path: str | os.PathLike[str]) -> None:
        self.stop_words |= {line.strip() for _, line in LineReader(stop_words_path).numbered()}

    def _is_candidate(self, word: str) -> bool:
        is_stopped = word in self.stop_words or word.lower() in self.stop_words
        return len(word.strip()) > 1 and not is_stopped and is_term(word.lower(), stop_words())


def _best(weights: Mapping[Any, float], top: int | None, with_weight: bool) -> list[Any]:
    ranked = sorted(weights.items(), key=lambda item: -item[1])[: top or None]
    return ranked if with_weight else [word for word, _ in ranked]


class TFIDF(_Ranker):
    def __init__(self, idf_path: str | os.PathLike[str] | None = None) -> None:
        super().__init__()
        self._idf: Callable[[str], float] = lambda word: vocabulary().idf(comparable(word))
        if idf_path is not None:
            self.set_idf_path(idf_path)

    def set_idf_path(self, idf_path: str | os.PathLike[str]) -> None:
        """A word and its IDF on each line. Other words get the median."""
        reader, listed = LineReader(idf_path), {}
        for number, line in reader.numbered():
            try:
                if line.strip():
                    word, value = line.rsplit(maxsplit=1)
                    listed[word.strip()] = float(value)
            except ValueError:
                raise LtpTorchError(
                    f"{reader.name}:{number}: found {shown(line)}. Give a word, a space and a number."
                ) from None
        if not listed:
            raise LtpTorchError(f"{reader.name}: the file is empty. Give a word and its IDF on each line.")
        median = float(np.median(list(listed.values())))
        self._idf = lambda word: listed.get(word, median)

    def extract_tags(
        self,
        sentence: Text,
        topK: int | None = 20,
        withWeight: bool = False,
        allowPOS: Collection[str] = (),
        withFlag: bool = False,
    ) -> list[Any]:
        if allowPOS:
            found = [
                (each.word, each if withFlag else each.word) for each in posseg.cut(sentence) if each.flag in allowPOS
            ]
        else:
            found = [(word, word) for word in posseg.dt.tokenizer.cut(sentence)]
        counts = Counter(each for each in found if self._is_candidate(each[0]))
        total = counts.total()
        return _best({key: count * self._idf(word) / total for (word, key), count in counts.items()}, topK, withWeight)


class TextRank(_Ranker):
    def textrank(
        self,
        sentence: Text,
        topK: int | None = 20,
        withWeight: bool = False,
        allowPOS: Collection[str] = ("ns", "n", "vn", "v"),
        withFlag: bool = False,
    ) -> list[Any]:
        """PageRank over the graph of words that occur near each other. The best has the weight 1."""
        nodes: dict[Any, int] = {}
        numbers = np.array(
            [
                nodes.setdefault(each if withFlag else each.word, len(nodes))
                if each.flag in allowPOS and self._is_candidate(each.word)
                else -1
                for each in posseg.cut(sentence)
            ],
            np.int64,
        )
        edges = np.hstack([np.stack([numbers[:-gap], numbers[gap:]]) for gap in range(1, _WINDOW)])
        edges = edges[:, (edges >= 0).all(0)]
        sources, targets = np.hstack([edges, edges[::-1]])
        degrees, ranks = np.bincount(sources, minlength=len(nodes)), np.ones(len(nodes))
        for _ in range(_ITERATIONS):
            ranks = 1 - _DAMPING + _DAMPING * np.bincount(targets, ranks[sources] / degrees[sources], len(nodes))
        weights = (ranks / ranks.max(initial=1e-9)).tolist()
        return _best({key: weights[node] for key, node in nodes.items() if degrees[node]}, topK, withWeight)

    extract_tags = textrank


default_tfidf, default_textrank = TFIDF(), TextRank()
extract_tags = tfidf = default_tfidf.extract_tags
set_idf_path, textrank = default_tfidf.set_idf_path, default_textrank.textrank


def set_stop_words(stop_words_path: str | os.PathLike[str]) -> None:
    default_tfidf.set_stop_words(stop_words_path)
    default_textrank.set_stop_words(stop_words_path)


def __getattr__(name: str) -> Any:
    """As in jieba, Whoosh is needed only by those who use it."""
    if name not in ("ChineseAnalyzer", "ChineseTokenizer"):
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    try:
        return getattr(import_module("ltptorch.compat.jieba.analyzer"), name)
    except ImportError:
        raise ImportError(f"{name} needs Whoosh. Install it with: pip install whoosh") from None
