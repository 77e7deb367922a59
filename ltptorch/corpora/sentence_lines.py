"""Corpora with a sentence a line: spaced words, ``word/tag`` and its kin, and People's Daily's own format."""

import re
from collections.abc import Callable
from functools import partial

from ltptorch.corpora.label_runs import closes_spans, spans_of
from ltptorch.corpora.recognised import Recognised
from ltptorch.corpora.rows import in_characters
from ltptorch.errors import LtpTorchError, shown
from ltptorch.files.lines import unquoted
from ltptorch.tasks.example import Example

_TAG = r"[A-Za-z][\w$:+-]*|[^\w\s]{1,2}|-[A-Z]+-"
# From the most particular to the least.
_TOKENS = {
    "word/tag#label": re.compile(rf"(?P<word>.+)/(?P<tag>{_TAG})[#/](?P<label>O|[BIES]-\S+)", re.ASCII),
    "word/tag/head": re.compile(rf"(?P<word>.+)/(?P<tag>{_TAG})/(?P<head>-1|\d{{1,9}})", re.ASCII),
    "word/tag": re.compile(rf"(?P<word>.+)/(?P<tag>{_TAG})", re.ASCII),
    "word_tag": re.compile(rf"(?P<word>.+)_(?P<tag>{_TAG})", re.ASCII),
}
_ARTICLE = re.compile(r"\d{8}-\d\d-\d{3}-\d{3}/m")
_COMPOUND = re.compile(r"(?P<opens>\[(?=.+/))?(?P<word>.+?)/(?P<tag>[A-Za-z]+)(?:\]/?(?P<closes>[A-Za-z]+))?")
_NAME_TYPES = {"nr": "Nh", "ns": "Ns", "nt": "Ni"}


def recognise(lines: list[str], unquoted_lines: list[str]) -> Recognised:
    # Quotes round every line are a spreadsheet's; round a few, and with spaces inside them, they are words.
    sentences = [_tokens(line if line.startswith('" ') else plain) for line, plain in zip(lines, unquoted_lines)]
    sample = [tokens for tokens in sentences if tokens][:2000]
    tokens = [token for each in sample for token in each]
    name, read = _reader(sample, tokens) if tokens else ("empty", _spaced)
    return name, ((number, partial(read, tokens)) for number, tokens in enumerate(sentences, 1) if tokens)


def _tokens(line: str) -> list[str]:
    line = " ".join(map(unquoted, line.split("\t"))) if "\t" in line else line
    # Among ordinary spaces, a no-break space is how `predict` writes one inside a word.
    if "\xa0" in line and " " in line:
        return [word for token in re.split(r"[^\S\xa0]+", line) if (word := token.replace("\xa0", " ").strip())]
    return line.split()


def _reader(sample: list[list[str]], tokens: list[str]) -> tuple[str, Callable[[list[str]], list[Example]]]:
    if 2 * sum(bool(_ARTICLE.fullmatch(each[0])) for each in sample) > len(sample) or any(
        re.search(r"/[a-z]+\]/?n[tsz]$", token) for token in tokens
    ):
        return "People's Daily", _peoples_daily
    shares = {
        name: sum(bool(pattern.fullmatch(token)) for token in tokens) / len(tokens) for name, pattern in _TOKENS.items()
    }
    name = max(shares, key=shares.__getitem__)
    if shares[name] >= 0.7:
        return name, partial(_tagged, name=name)
    if shares[name] >= 0.25:
        raise LtpTorchError(
            f"the format is ambiguous: {shares[name]:.0%} of the tokens look like {name}, and the rest do not. "
            "Use one format in a file."
        )
    if sum(map(len, tokens)) > 6 * len(tokens):
        raise LtpTorchError(
            "the format is not known: this looks like raw text, with no labels. "
            "Put spaces between the words, or use a format from docs/training.md."
        )
    return "spaced words", _spaced


def _spaced(tokens: list[str]) -> list[Example]:
    return [Example.of_words(tokens)]


def _matches(tokens: list[str], pattern: re.Pattern[str], name: str) -> list[re.Match[str]]:
    matches = []
    for token in tokens:
        if (match := pattern.fullmatch(token)) is None:
            raise LtpTorchError(f"The token {shown(token)} is not {name}, as this file's others are. Complete it.")
        matches.append(match)
    return matches


def _tagged(tokens: list[str], name: str) -> list[Example]:
    matches = _matches(tokens, _TOKENS[name], name)
    example = Example.of_words([match["word"] for match in matches], pos=[match["tag"] for match in matches])
    if name == "word/tag#label":
        labels = [match["label"] for match in matches]
        try:
            example.entities = in_characters(example, spans_of(labels, [0] * len(labels), closes_spans(labels)))
        except LtpTorchError as error:
            raise LtpTorchError(str(error)) from None
    elif name == "word/tag/head":
        example.heads = [int(match["head"]) + 1 for match in matches]
    return [example]


def _peoples_daily(tokens: list[str]) -> list[Example]:
    """Words and tags stay as Peking University has them. Entities come from the brackets and the tags of names."""
    matches = _matches(tokens[bool(_ARTICLE.fullmatch(tokens[0])) :], _COMPOUND, "word/tag")
    example = Example.of_words([match["word"] for match in matches], pos=[match["tag"] for match in matches])
    spans: list[tuple[int, int, str]] = []
    opened = None
    for index, match in enumerate(matches):
        opened = index if match["opens"] else opened
        if (
            match["tag"] == "nr"
            and spans
            and spans[-1] == (index - 1, index, "Nh")
            and len(matches[index - 1]["word"]) <= 2
        ):
            spans[-1] = (index - 1, index + 1, "Nh")  # A surname, then a given name.
        elif match["tag"] in _NAME_TYPES:
            spans.append((index, index + 1, _NAME_TYPES[match["tag"]]))
        if match["closes"] and opened is not None:
            if match["closes"] in _NAME_TYPES:
                spans = [span for span in spans if span[1] <= opened] + [
                    (opened, index + 1, _NAME_TYPES[match["closes"]])
                ]
            opened = None
    example.entities = in_characters(example, spans)
    return [example]
