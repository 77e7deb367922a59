"""What ``large`` learns from. The encoder's pass is nearly all of a step, so each sentence gets every layer it can."""

import random
from collections.abc import Mapping, Sequence
from pathlib import Path

import ltptorch
from ltptorch.tasks.example import Example
from recipes.common import corpus
from recipes.frames_from_graphs import frames_of
from recipes.set_cover import most_new_first

# For corpora whose words follow another standard than LTP's, or are a tool's.
_OTHER_WORDS = ("seg", "pos")


def sources(shared: Path, split: str, tagger: Path) -> dict[str, list[Example]]:
    """Each in the order in which it is used. Only ``today`` teaches names and trees, so both have one convention."""
    today = corpus(shared, f"today/{split}.jsonl")
    trees = [each for each in today if each.heads]
    others = {
        "trees": trees,
        "news": [each.replace(entities=None) for each in corpus(shared, f"news/{split}.jsonl")],
        "graphs": _graphs_with_frames(shared, split, tagger),
        "roles": _gold_roles(shared, split),
    }
    names, seen = [each for each in today if not each.heads], set().union(*map(_names_in, trees))
    order = most_new_first([_names_in(each) for each in names], [len(each.text) for each in names], seen)
    shuffled = {name: random.Random(0).sample(examples, len(examples)) for name, examples in others.items()}
    return shuffled | {"names": [names[index] for index in order]}


def mixture(examples: Mapping[str, Sequence[Example]], thousands: Mapping[str, float]) -> list[Example]:
    """That many thousand characters from the start of each source, which starts again when it runs out."""
    chosen = []
    for name, count in thousands.items():
        room, index = 1000 * count, 0
        while room > 0:
            chosen.append(examples[name][index % len(examples[name])].replace())
            room, index = room - len(chosen[-1].text), index + 1
    return chosen


def _names_in(example: Example) -> set[str]:
    return {example.text[start:end] for start, end, _ in example.entities or ()}


def _graphs_with_frames(shared: Path, split: str, tagger: Path) -> list[Example]:
    examples = corpus(shared, f"semantic-graphs/{split}.jsonl")
    docs = ltptorch.load(tagger).pipe(({"words": example.forms} for example in examples), "pos")
    return [
        each.replace(frames=frames_of(each, doc.pos or ()), known_types=None, untaught=_OTHER_WORDS)
        for each, doc in zip(examples, docs)
    ]


def _gold_roles(shared: Path, split: str) -> list[Example]:
    """Listing a sentence's predicates says that its other words may be predicates too."""
    examples = corpus(shared, f"semantic-roles/{split}.jsonl")
    return [
        each.replace(predicates=[word for word, _ in each.frames or ()], untaught=_OTHER_WORDS) for each in examples
    ]
