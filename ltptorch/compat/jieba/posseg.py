"""``jieba.posseg``: words with jieba's tags."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from ltptorch.compat.jieba import tokenizer as cutting
from ltptorch.compat.jieba.tokenizer import Text, Tokenizer, as_text, with_gaps
from ltptorch.results.views import Sentence

# The other tags are the same in both sets.
_FROM_LTP = {"nh": "nr", "ni": "nt", "nt": "t", "nd": "f", "nl": "s", "wp": "x", "ws": "eng"}
_PARTICLES = {"的": "uj", "了": "ul", "着": "uz", "过": "ug", "地": "uv", "得": "ud"} | dict.fromkeys(
    "吗呢吧啊呀啦嘛", "y"
)
_LATIN = re.compile("[0-9]*[A-Za-z][A-Za-z0-9]*")
# The relations by which a word can hang from a noun.
_UNDER_A_NOUN = {"ATT", "COO", "LAD", "WP"}


@dataclass(order=True, unsafe_hash=True)
class pair:
    word: str
    flag: str

    def __iter__(self) -> Iterator[str]:
        return iter((self.word, self.flag))

    def __str__(self) -> str:
        return f"{self.word}/{self.flag}"

    def __repr__(self) -> str:
        return f"pair({self.word!r}, {self.flag!r})"

    def encode(self, encoding: str) -> bytes:
        return str(self).encode(encoding)


def _tags_with_verbal_nouns(sentence: Sentence) -> list[str]:
    """LTP tags a verb ``v`` even where it serves as a noun, as in 经济的发展 and 研究成果. The tree shows where."""
    dependents = defaultdict(set)
    for head, relation in zip(sentence.heads or (), sentence.deprels or ()):
        dependents[head - 1].add(relation)
    tags = sentence.pos or []
    for number, (word, relation) in enumerate(zip(sentence.words or (), sentence.deprels or ())):
        is_bare = relation in ("ATT", "VOB") and dependents[number] <= _UNDER_A_NOUN
        if tags[number] == "v" and len(word) > 1 and (is_bare or "ATT" in dependents[number]):
            tags[number] = "vn"
    return tags


class POSTokenizer:
    def __init__(self, tokenizer: Tokenizer | None = None) -> None:
        self.tokenizer = tokenizer or Tokenizer()

    def __getattr__(self, name: str) -> Any:
        if name == "tokenizer":  # Unpickling asks before there is one.
            raise AttributeError(name)
        return getattr(self.tokenizer, name)

    def lcut(self, sentence: Text, HMM: bool = True, use_paddle: bool = False) -> list[pair]:
        doc = self.tokenizer.analysed(text := as_text(sentence), "dep")
        tags = dict(zip(doc.offsets or (), (tag for each in doc.sentences for tag in _tags_with_verbal_nouns(each))))
        return [self._pair(text[slice(*span)], tags.get(span, "wp")) for span in with_gaps(text, tags)]

    def cut(self, sentence: Text, HMM: bool = True, use_paddle: bool = False) -> Iterator[pair]:
        yield from self.lcut(sentence)

    def _pair(self, word: str, tag: str) -> pair:
        if word in self.tokenizer.user_word_tag_tab:
            return pair(word, self.tokenizer.user_word_tag_tab[word])
        if _LATIN.fullmatch(word):
            return pair(word, "eng")
        return pair(word, _PARTICLES.get(word, tag) if tag == "u" else _FROM_LTP.get(tag, tag))


dt = POSTokenizer(cutting.dt)
cut, lcut, initialize = dt.cut, dt.lcut, dt.initialize
