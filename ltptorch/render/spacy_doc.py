"""A ``Doc`` as spaCy's."""

import unicodedata
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from functools import cache
from itertools import pairwise
from typing import Any, NamedTuple

from ltptorch.errors import LtpTorchError
from ltptorch.results.views import Sentence, TextView

_UNIVERSAL = {
    tag: universal
    for universal, tags in {
        "ADJ": "a b z", "ADP": "p", "ADV": "d", "AUX": "", "CCONJ": "c", "DET": "", "INTJ": "e o",
        "NOUN": "n nd nl nt q", "NUM": "m", "PART": "u h k", "PRON": "r", "PROPN": "nh ni ns nz j", "PUNCT": "wp",
        "SCONJ": "", "SPACE": "_SP", "SYM": "", "VERB": "v i", "X": "ws x g",
    }.items()
    for tag in (universal, *tags.split())
}  # fmt: skip
_TAGS_OF_NAMES = {"Nh": "nh", "Ni": "ni", "Ns": "ns", "Nz": "nz"}
# spaCy's label for a relation that is not known.
_UNKNOWN_RELATION = "dep"


class _Token(NamedTuple):
    start: int
    end: int
    tag: str
    relation: str
    head: int
    """Where its head starts. A root is its own head."""


def universal_tag(word: str, tag: str) -> str:
    """UD's tag for one of LTP's. A model's own UD tags are kept, and any other is X."""
    if tag == "wp" and unicodedata.category(word[0]).startswith("S"):
        return "SYM"
    return _UNIVERSAL.get(tag, "X")


@cache
def _default_vocab() -> Any:
    try:
        import spacy
    except ImportError:
        raise LtpTorchError("to_spacy() needs spaCy. Install it with: pip install spacy") from None
    return spacy.blank("zh").vocab


def to_spacy(doc: TextView, vocab: Any = None) -> Any:
    """Convert an analysis, into ``vocab`` if one is given. The text and every entity's span are kept exactly."""
    vocab = _default_vocab() if vocab is None else vocab
    from spacy.tokens import Doc, Span
    from spacy.vocab import Vocab

    if not isinstance(vocab, Vocab):
        raise LtpTorchError(f"to_spacy() got a {type(vocab).__name__}. Give a spaCy pipeline's vocabulary: nlp.vocab.")
    if doc.words is None:
        raise LtpTorchError("to_spacy() needs words. Analyse the text with the task seg.")
    if doc.text.encode("utf-8", "replace").decode() != doc.text:
        raise LtpTorchError("spaCy cannot hold a lone surrogate, and this text has one. Remove it first.")
    sentences = [_tokens(sentence) for sentence in doc.sentences]
    tokens = list(_with_whitespace([token for sentence in sentences for token in sentence], doc.text))
    words, starts = [doc.text[token.start : token.end] for token in tokens], [token.start for token in tokens]
    numbers = {start: number for number, start in enumerate(starts)}
    layers: dict[str, Any] = {"spaces": [token.end < len(doc.text) and token.end not in numbers for token in tokens]}
    if doc.pos is not None:
        layers["tags"] = [token.tag for token in tokens]
        layers["pos"] = list(map(universal_tag, words, layers["tags"]))
    if any(sentence.heads for sentence in doc.sentences):
        layers["heads"] = [numbers[token.head] for token in tokens]
        layers["deps"] = [token.relation for token in tokens]
    else:
        openings = {0, *(sentence[0].start for sentence in sentences[1:])}
        layers["sent_starts"] = [start in openings for start in starts]
    converted = Doc(vocab, words, **layers)
    if doc.entities is not None:
        converted.ents = [
            Span(converted, bisect_left(starts, start), bisect_left(starts, end), kind)
            for _, kind, start, end in doc.entities
        ]
    return converted


def _tokens(sentence: Sentence) -> list[_Token]:
    """spaCy's entities are made of whole tokens, so a word is cut where a name starts or ends inside it.

    One part stands for the word in the tree, and the others hang from it. In 访华 that is 访, which is not a name.
    """
    offsets, entities = sentence.offsets or [], sentence.entities or []
    edges = sorted({edge for entity in entities for edge in (entity.start, entity.end)})
    types = {(entity.start, entity.end): entity.type for entity in entities}
    parts = [
        list(pairwise([start, *edges[bisect_right(edges, start) : bisect_left(edges, end)], end]))
        for start, end in offsets
    ]
    main_parts = [min(spans, key=types.__contains__) for spans in parts]
    tags, relations = sentence.pos or [""] * len(parts), sentence.deprels or [_UNKNOWN_RELATION] * len(parts)
    tokens = []
    for spans, main, tag, relation, head in zip(parts, main_parts, tags, relations, sentence.heads or [0] * len(parts)):
        for span in spans:
            own_tag = _TAGS_OF_NAMES.get(types.get(span, ""), tag) if len(spans) > 1 else tag
            if span == main:
                tokens.append(_Token(*span, own_tag, relation, (main_parts[head - 1] if head else main)[0]))
            else:
                tokens.append(_Token(*span, own_tag, _UNKNOWN_RELATION, main[0]))
    return tokens


def _with_whitespace(tokens: list[_Token], text: str) -> Iterator[_Token]:
    """As in spaCy, a token owns one space after it, and any other whitespace is a token of its own."""
    starts = [*(token.start for token in tokens), len(text)]
    if starts[0] > 0:
        yield _Token(0, starts[0], "_SP", _UNKNOWN_RELATION, starts[0] if tokens else 0)
    for token, following in zip(tokens, starts[1:]):
        yield token
        if (start := token.end + text.startswith(" ", token.end, following)) < following:
            yield _Token(start, following, "_SP", _UNKNOWN_RELATION, token.start)
