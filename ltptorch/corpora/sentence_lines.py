"""Corpora with a sentence a line: spaced words, ``word/tag`` and its kin, and People's Daily's own format."""

import re
from collections.abc import Callable
from functools import partial
from itertools import chain, islice

from ltptorch.corpora.label_runs import are_span_labels, closes_spans, mark_entities, respelled_label, runs_of
from ltptorch.corpora.recognised import Recognised, unknown_format
from ltptorch.corpora.rows import in_characters
from ltptorch.corpora.spaced_words import confirm_spaced_words
from ltptorch.corpora.token_labels import TokenLabels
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
_LABELLED = re.compile(r"(?P<word>.+?)[/_](?P<label>[^/\s]+)")
_ARTICLE = re.compile(r"\d{8}-\d\d-\d{3}-\d{3}/m")
_COMPOUND = re.compile(r"(?P<opens>\[(?=.+/))?(?P<word>.+?)/(?P<tag>[A-Za-z]+)(?:\]/?(?P<closes>[A-Za-z]+))?")
_NAME_TYPES = {"nr": "Nh", "ns": "Ns", "nt": "Ni"}


def recognise(lines: list[str], unquoted_lines: list[str]) -> Recognised:
    # Remove a spreadsheet's quotes round a line. An opening quote followed by a space is a token, and stays.
    plain = {
        number: line if line.startswith('" ') else without_quotes
        for number, (line, without_quotes) in enumerate(zip(lines, unquoted_lines), 1)
    }
    sentences = {number: tokens for number, line in plain.items() if (tokens := _tokens(line))}
    sample = dict(islice(sentences.items(), 2000))
    name, read = _reader(sample, plain) if sample else ("empty", _spaced)
    return name, ((number, partial(read, tokens, number)) for number, tokens in sentences.items())


def _tokens(line: str) -> list[str]:
    if "\t" in line.strip():
        # Among tabs, as `--format ltp` writes them, a space is part of a word, unless each side has its own tag.
        cells = [cell for each in line.split("\t") if (cell := unquoted(each).strip())]
        return [token for cell in cells for token in (cell.split() if all(map(_has_tag, cell.split())) else [cell])]
    # Among ordinary spaces, a no-break space is how `predict` writes one inside a word.
    if "\xa0" in line and " " in line:
        return [word for token in re.split(r"[^\S\xa0]+", line) if (word := token.replace("\xa0", " ").strip())]
    return line.split()


def _has_tag(token: str) -> bool:
    return any(pattern.fullmatch(token) for pattern in _TOKENS.values())


def _reader(
    sample: dict[int, list[str]], lines: dict[int, str]
) -> tuple[str, Callable[[list[str], int], list[Example]]]:
    tokens = list(chain.from_iterable(sample.values()))
    has_articles = 2 * sum(bool(_ARTICLE.fullmatch(each[0])) for each in sample.values()) > len(sample)
    if has_articles or any(re.search(r"/[a-z]+\]/?n[tsz]$", token) for token in tokens):
        return "People's Daily", _peoples_daily
    labelled = [found for found in map(_LABELLED.fullmatch, tokens) if found]
    if len(labelled) >= 0.7 * len(tokens) and are_span_labels(labels := [found["label"] for found in labelled]):
        scheme = TokenLabels([found["word"] for found in labelled], map(respelled_label, labels))
        return f"lines of {scheme}", partial(_labelled, scheme=scheme)
    shares = {
        name: sum(bool(pattern.fullmatch(token)) for token in tokens) / len(tokens) for name, pattern in _TOKENS.items()
    }
    name = max(shares, key=shares.__getitem__)
    if shares[name] >= 0.7:
        return name, partial(_tagged, name=name)
    if shares[name] >= 0.25:
        number = next(number for number, each in sample.items() if not all(map(_TOKENS[name].fullmatch, each)))
        raise unknown_format(
            number, lines[number], f"it is ambiguous, since only {shares[name]:.0%} of the tokens look like {name}"
        )
    confirm_spaced_words(sample, lines)
    return "spaced words", _spaced


def _labelled(tokens: list[str], line: int, scheme: TokenLabels) -> list[Example]:
    matches = _matches(tokens, _LABELLED, "token/label")
    labels = [respelled_label(match["label"]) for match in matches]
    return [scheme.example([match["word"] for match in matches], labels, [line] * len(labels))]


def _spaced(tokens: list[str], line: int) -> list[Example]:
    return [Example.of_words(tokens)]


def _matches(tokens: list[str], pattern: re.Pattern[str], name: str) -> list[re.Match[str]]:
    matches = []
    for token in tokens:
        if (match := pattern.fullmatch(token)) is None:
            raise LtpTorchError(f"The token {shown(token)} is not {name}, as this file's others are. Complete it.")
        matches.append(match)
    return matches


def _tagged(tokens: list[str], line: int, name: str) -> list[Example]:
    matches = _matches(tokens, _TOKENS[name], name)
    example = Example.of_words([match["word"] for match in matches], pos=[match["tag"] for match in matches])
    if name == "word/tag#label":
        labels = [match["label"] for match in matches]
        mark_entities(example, runs_of(labels, [line] * len(labels), closes_spans(labels)))
    elif name == "word/tag/head":
        example.heads = [int(match["head"]) + 1 for match in matches]
    return [example]


def _peoples_daily(tokens: list[str], line: int) -> list[Example]:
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
