"""A ``Doc`` as spaCy's."""

import unicodedata
from functools import cache
from typing import Any

from ltptorch.errors import LtpTorchError
from ltptorch.results.views import TextView

_UNIVERSAL = {
    tag: universal
    for universal, tags in {
        "ADJ": "a b z", "ADP": "p", "ADV": "d", "AUX": "", "CCONJ": "c", "DET": "", "INTJ": "e o",
        "NOUN": "n nd nl nt q", "NUM": "m", "PART": "u h k", "PRON": "r", "PROPN": "nh ni ns nz j", "PUNCT": "wp",
        "SCONJ": "", "SPACE": "_SP", "SYM": "", "VERB": "v i", "X": "ws x g",
    }.items()
    for tag in (universal, *tags.split())
}  # fmt: skip


def universal_tag(word: str, tag: str) -> str:
    """UD's tag for one of LTP's. A model's own UD tags are kept, and any other is X."""
    if tag == "wp" and unicodedata.category(word[0]).startswith("S"):
        return "SYM"
    return _UNIVERSAL.get(tag, "X")


@cache
def _vocab() -> Any:
    try:
        import spacy
    except ImportError:
        raise LtpTorchError("to_spacy() needs spaCy. Install it with: pip install spacy") from None
    return spacy.blank("zh").vocab


def to_spacy(doc: TextView) -> Any:
    """The text is kept whole: what lies between two words, beyond one space, is a token of its own, as in spaCy."""
    vocab = _vocab()
    from spacy.tokens import Doc as SpacyDoc

    if doc.words is None:
        raise LtpTorchError("to_spacy() needs words. Analyse the text with the task seg.")
    if doc.text.encode("utf-8", "replace").decode() != doc.text:
        raise LtpTorchError("spaCy cannot hold a lone surrogate, and this text has one. Remove it first.")
    # A token is a start, an end, a tag, a relation, whether it opens a sentence, and the start of its head.
    tokens: list[tuple[int, int, str, str, bool, int]] = []
    for sentence in doc.sentences:
        offsets, count = sentence.offsets or [], len(sentence.offsets or ())
        heads = [offsets[head - 1 if head else word][0] for word, head in enumerate(sentence.heads or [0] * count)]
        layers = zip(offsets, sentence.pos or [""] * count, sentence.deprels or ["dep"] * count, heads)
        tokens += [(*span, tag, relation, span == offsets[0], head) for span, tag, relation, head in layers]
    filled = [(0, tokens[0][0] if tokens else len(doc.text), "_SP", "dep", True, tokens[0][0] if tokens else 0)]
    filled = [token for token in filled if token[1]]
    for token, following in zip(tokens, [*(token[0] for token in tokens[1:]), len(doc.text)]):
        filled.append((*token[:4], token[4] and not (len(filled) == 1 and token is tokens[0]), token[5]))
        if (start := token[1] + doc.text.startswith(" ", token[1], following)) < following:
            filled.append((start, following, "_SP", "dep", False, token[0]))
    numbers = {token[0]: number for number, token in enumerate(filled)}
    layers_given: dict[str, Any] = {"tags": [token[2] for token in filled]} if doc.pos is not None else {}
    if doc.pos is not None:
        layers_given["pos"] = [universal_tag(doc.text[token[0] : token[1]], token[2]) for token in filled]
    if any(sentence.heads for sentence in doc.sentences):
        layers_given |= {"heads": [numbers[token[5]] for token in filled], "deps": [token[3] for token in filled]}
    else:
        layers_given["sent_starts"] = [token[4] for token in filled]
    spaces = [token[1] < len(doc.text) and token[1] not in numbers for token in filled]
    converted = SpacyDoc(vocab, [doc.text[token[0] : token[1]] for token in filled], spaces, **layers_given)
    if doc.entities is not None:
        from spacy.util import filter_spans

        converted.ents = filter_spans(
            [converted.char_span(start, end, kind, alignment_mode="expand") for _, kind, start, end in doc.entities]
        )
    return converted
