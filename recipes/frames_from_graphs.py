"""Rules that turn a gold semantic graph into frames of semantic roles.

The only gold roles at hand are a small corpus of dialogues that marks some predicates. The graphs mark all of them.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence

from ltptorch.tasks.example import Example
from ltptorch.tasks.semantic_layers import GoldFrame

ROLES_OF_LABELS = {
    label: role
    for role, labels in {
        "A0": "AGT EXP",
        "A1": "PAT CONT LINK",
        "A2": "DATV",
        "ARGM-TMP": "TIME",
        "ARGM-LOC": "LOC",
        "ARGM-MNR": "MANN TOOL MATL",
        "ARGM-PRP": "REAS",
        "ARGM-EXT": "MEAS",
        "ARGM-ADV": "mNEG",
    }.items()
    for label in labels.split()
}
# Nouns have times, places and amounts too. A word that has one of these is a predicate whatever its tag.
_SURE_SIGNS = ("AGT", "PAT", "CONT", "LINK", "dCONT")
_PREDICATE_TAGS = ("v", "a", "i", "z")


def frames_of(example: Example, tags: Sequence[str]) -> list[GoldFrame]:
    """An argument is a dependent with the words that hang under it. Where two would overlap, the nearer one stays."""
    words, graph = example.words or [], example.graph or []
    below: dict[int, list[tuple[int, str]]] = defaultdict(list)
    for dependent, head, label in graph:
        below[head - 1].append((dependent - 1, label))
    frames = []
    for predicate in range(len(words)):
        # A clause's label opens with d. With r, the predicate modifies its own argument, as in 他买的书.
        found = [(_stretch(word, predicate, below, tags), label.removeprefix("d")) for word, label in below[predicate]]
        reversed_arcs = [
            ((head - 1, head - 1), label[1:])
            for word, head, label in graph
            if word - 1 == predicate and label[0] == "r"
        ]
        is_sure = reversed_arcs or any(label in _SURE_SIGNS for _, label in below[predicate])
        kept: list[tuple[int, int, str]] = []
        for (first, last), label in sorted(found + reversed_arcs, key=lambda item: abs(item[0][0] - predicate)):
            if label in ROLES_OF_LABELS and all(last < other[0] or other[1] < first for other in kept):
                kept.append((first, last, ROLES_OF_LABELS[label]))
        if kept and (is_sure or tags[predicate] in _PREDICATE_TAGS):
            frames.append((predicate, sorted((words[first][0], words[last][1], role) for first, last, role in kept)))
    return frames


def _stretch(
    word: int, predicate: int, below: Mapping[int, list[tuple[int, str]]], tags: Sequence[str]
) -> tuple[int, int]:
    """The first and last word of the unbroken run around ``word`` that hangs under it, less punctuation at its ends."""
    under, waiting = {word}, [word]
    while waiting:
        new = {dependent for dependent, _ in below[waiting.pop()]} - under - {predicate}
        under |= new
        waiting += new
    first = last = word
    while first - 1 in under:
        first -= 1
    while last + 1 in under:
        last += 1
    while first < word and tags[first] == "wp":
        first += 1
    while last > word and tags[last] == "wp":
        last -= 1
    return first, last
