"""The corpora that the bundled model learns from, cleaned and mixed."""

import random
import re
from collections import defaultdict
from pathlib import Path

from ltptorch.corpora.read import read_corpus
from ltptorch.tasks.example import Example
from recipes.common import corpus, with_sources
from recipes.entity_data import NAME_TAGS, OTHER_NAME_TAGS

_HERE = Path(__file__).parent
_USES_OF_A_WORD, _USES_OF_A_SENTENCE = 8, 4
_LONGEST_RENAMED = 50
_HAN = "[\u4e00-\u9fff]"
# The tagging teacher often glues a Latin word or stray punctuation to Chinese, which LTP's standard does not.
_GLUED = re.compile(
    f'{_HAN}.*[A-Za-z]{{3}}|[A-Za-z]{{3}}.*{_HAN}|{_HAN}.*[?!,"()&#*~+]|[?!,"()&#*~+].*{_HAN}|&[a-z]+;|[，。？！,]\\.'
)
# What today's text has and no corpus here does, with the tag that it should get.
_NOVELTIES = [
    *((emoji, "wp") for emoji in "😀😂😭👍🙏❤🎉🔥✨☀🤔💪🌹😊⭐"),
    *(
        (address, "ws")
        for address in (
            "https://example.com/a",
            "http://www.example.org",
            "www.example.cn",
            "name@example.com",
            "a.b@example.org",
        )
    ),
]


def essays(shared: Path, split: str) -> list[Example]:
    """``ltp-trees`` less its medical questions, whose terms are narrower."""
    return [
        example for example, source in with_sources(shared, f"ltp-trees/silver-{split}.jsonl") if source == "essays"
    ]


def modern(shared: Path) -> list[Example]:
    """The model-labelled modern text less its glued words, with our own words and sentences spread through it."""
    rng, kept, tags = random.Random(0), [], _modern_words()
    for example in corpus(shared, "model-labelled/modern.jsonl"):
        forms = example.forms
        if re.search(f"{_HAN}\\.+$", forms[-1]) or any(map(_GLUED.search, forms)):  # The first is a cut-off headline.
            continue
        example = _with_names(example, tags)
        kept.append(_with_novelty(example, rng) if rng.random() < 0.02 else example)
    added = read_corpus([_HERE / "modern_sentences.txt"]).examples * _USES_OF_A_SENTENCE
    added += _substituted(kept, tags, rng)
    # That teacher knew only the entities of `news`, which leave out short forms, brands and Latin names.
    kept = [example.replace(entities=None) for example in kept]
    for example in map(_with_doubtful_names, added):
        kept.insert(rng.randrange(len(kept)), example)
    return kept


def _with_doubtful_names(example: Example) -> Example:
    """Short forms, other proper nouns and Latin words that lie in no entity may still be one."""
    inside = {position for start, end, _ in example.entities or () for position in range(start, end)}
    words = zip(example.words or (), example.pos or ())
    return example.replace(
        unknown_spans=[word for word, tag in words if tag in OTHER_NAME_TAGS and word[0] not in inside]
    )


def _modern_words() -> dict[str, str]:
    rows = map(str.split, (_HERE / "modern_words.txt").read_text("utf-8").splitlines()[1:])
    return {word: tag for tag, *words in rows for word in words}


def _with_names(example: Example, tags: dict[str, str]) -> Example:
    """Where the teacher took a listed name for a name of another kind, the list wins."""
    pos, entities = list(example.pos or ()), list(example.entities or ())
    for index, (word, (start, end)) in enumerate(zip(example.forms, example.words or ())):
        if {tags.get(word), pos[index]} <= {*NAME_TAGS, "nz", "j"}:
            pos[index], entities = tags[word], [span for span in entities if span[:2] != (start, end)]
            if tags[word] in NAME_TAGS and not any(first <= start < last for first, last, _ in entities):
                entities.append((start, end, NAME_TAGS[tags[word]]))
    return example.replace(pos=pos, entities=sorted(entities))


def _substituted(examples: list[Example], tags: dict[str, str], rng: random.Random) -> list[Example]:
    """Sentences in which a listed word stands for another word of its tag."""
    places = defaultdict(list)
    for example in examples:
        for index, (tag, (start, end)) in enumerate(zip(example.pos or (), example.words or ())):
            around = [span for span in example.entities or () if span[0] <= start < span[1]]
            if end - start > 1 and around == ([(start, end, NAME_TAGS[tag])] if tag in NAME_TAGS else []):
                places[tag].append((example, index))
    return [
        _spliced(example, slice(index, index + 1), word, tag)
        for word, tag in tags.items()
        for example, index in rng.sample(places[tag], _USES_OF_A_WORD)
    ]


def _with_novelty(example: Example, rng: random.Random) -> Example:
    words = example.forms
    place = rng.choice([index for index, tag in enumerate(example.pos or ()) if tag == "wp"] or [len(words)])
    position, (word, tag) = len("".join(words[:place])), rng.choice(_NOVELTIES)
    if any(start <= position < end for start, end, _ in example.entities or ()):
        return example
    # An emoji often stands where a comma would.
    replaces = tag == "wp" and place < len(words) and words[place] in "，。" and rng.random() < 0.5
    return _spliced(example, slice(place, place + replaces), word, tag)


def _spliced(example: Example, part: slice, word: str, tag: str) -> Example:
    words, tags = example.forms, list(example.pos or ())
    position, shift = len("".join(words[: part.start])), len(word) - len("".join(words[part]))
    words[part], tags[part] = [word], [tag]
    entities = [
        (start + shift * (start > position), end + shift * (end > position), kind)
        for start, end, kind in example.entities or ()
    ]
    return Example.of_words(words, pos=tags, entities=entities)


def people_as_words(examples: list[Example]) -> list[Example]:
    """Partial labels for the segmenter: a person's name in plain characters is one word."""
    partial = (
        Example(
            each.text,
            entities=each.entities,
            known_words=[
                (start, end)
                for start, end, kind in each.entities or ()
                if kind == "Nh" and re.fullmatch(f"{_HAN}{{2,5}}", each.text[start:end])
            ],
        )
        for each in examples
    )
    return [example for example in partial if example.known_words]


def with_made_up_people(examples: list[Example]) -> list[Example]:
    """A short sentence again for each name in it, with a new name there, which only its context gives away."""
    rng = random.Random(0)
    places = [
        (example, index, word)
        for example in examples
        for index, (word, tag) in enumerate(zip(example.forms, example.pos or ()))
        if tag == "nh" and len(word) > 1 and len(example.text) < _LONGEST_RENAMED
    ]
    names = sorted({word for *_, word in places if len(word) <= 3})

    def made_up() -> str:
        first, second, third = rng.sample(names, 3)
        return first[0] + second[1] * (rng.random() < 0.5) + third[-1]

    return [_spliced(example, slice(index, index + 1), made_up(), "nh") for example, index, _ in places]
