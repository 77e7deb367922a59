"""Sentences that have the user's example words, or other words of their kind."""

import heapq
import logging
import re
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import islice

from ltptorch.errors import LtpTorchError, shown
from ltptorch.extract.vocabulary import comparable
from ltptorch.pick.mentions import any_of, mentions_in
from ltptorch.pick.similar_terms import similar_terms
from ltptorch.pick.variety import Candidate
from ltptorch.runtime.runner import Runner

logger = logging.getLogger(__name__)

# In characters. The sample has three strata: texts with an example, texts with a term found so far, and the others.
_STRATUM_SIZE = 800_000
_FEWEST_TERMS, _TERMS_PER_PICK = 300, 2
# The best of the terms found are shown, and they steer the second sample of a large input.
_BEST_TERMS = 30


class _Stratum:
    """A uniform sample of distinct texts, of bounded size. It keeps those with the lowest hashes."""

    def __init__(self) -> None:
        self.texts, self.is_whole = dict[str, None](), True
        self._heap, self._size = list[tuple[int, str]](), 0

    def add(self, text: str) -> None:
        if text not in self.texts:
            heapq.heappush(self._heap, (-zlib.crc32(text.encode("utf-8", "surrogatepass")), text))
            self.texts[text], self._size = None, self._size + len(text)
        while self._size > _STRATUM_SIZE:
            _, dropped = heapq.heappop(self._heap)
            del self.texts[dropped]
            self._size, self.is_whole = self._size - len(dropped), False


def like(runner: Runner, read: Callable[[], Iterable[str]], words: Sequence[str], picks: int) -> Iterator[Candidate]:
    """Learn the kind from a sample, and then look for its words everywhere. ``read`` gives the texts anew each time."""
    examples = list(dict.fromkeys(map(comparable, words)))
    count = max(_FEWEST_TERMS, _TERMS_PER_PICK * picks)
    sample, is_whole = _sample(read(), any_of(examples))
    mentions = mentions_in(runner.pipe(sample, ("pos", "ner")), examples)
    _check_examples(words, {example for number, example in enumerate(examples) if number in mentions.term})
    terms = similar_terms(mentions, examples, count)
    if terms and not is_whole:  # A rare kind is thin in the first sample.
        del mentions
        sample, _ = _sample(read(), any_of(examples), any_of(islice(terms, _BEST_TERMS)))
        terms = similar_terms(mentions_in(runner.pipe(sample, ("pos", "ner")), examples), examples, count)
    logger.info("The words most like yours: %s", " ".join(islice(terms, _BEST_TERMS)))
    return _sentences_with(runner, sample if is_whole else read(), terms | dict.fromkeys(examples, 1.0))


def _check_examples(words: Sequence[str], mentioned: set[str]) -> None:
    missing = ", ".join(shown(word) for word in words if comparable(word) not in mentioned)
    if not mentioned:
        raise LtpTorchError(
            f"--like: the input has no {missing}. Give words that occur in it, to learn their contexts."
        )
    if missing:
        logger.warning("The input has no %s, so only the spelling can help. Words that occur in it do better.", missing)


def _sample(texts: Iterable[str], *patterns: re.Pattern[str]) -> tuple[list[str], bool]:
    """A sample with a stratum for each pattern and one for the rest, and whether it is the whole input."""
    strata = [_Stratum() for _ in range(len(patterns) + 1)]
    for text, plain in _with_comparable(texts):
        next((stratum for stratum, pattern in zip(strata, patterns) if pattern.search(plain)), strata[-1]).add(text)
    return [text for stratum in strata for text in stratum.texts], all(stratum.is_whole for stratum in strata)


def _sentences_with(runner: Runner, texts: Iterable[str], terms: Mapping[str, float]) -> Iterator[Candidate]:
    pattern = any_of(terms)
    for doc in runner.pipe((text for text, plain in _with_comparable(texts) if pattern.search(plain)), ("seg",)):
        plain = comparable(doc.text)
        for sentence in doc.sentences:
            starts, ends = zip(*sentence.offsets or ())
            matches = pattern.finditer(plain, starts[0], ends[-1])
            # A short term inside a longer word is there by chance.
            found = [each[0] for each in matches if len(each[0]) > 2 or (each.start() in starts and each.end() in ends)]
            if found:
                yield Candidate(sentence.text, {term: terms[term] for term in found})


def _with_comparable(texts: Iterable[str]) -> Iterator[tuple[str, str]]:
    """Each text, which has no line end, beside its ``comparable`` form. One call for many texts is much quicker."""
    remaining = iter(texts)
    while chunk := list(islice(remaining, 256)):
        yield from zip(chunk, comparable("\n".join(chunk)).split("\n"), strict=True)
