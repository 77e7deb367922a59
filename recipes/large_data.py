"""What ``large`` learns from. The encoder's pass is nearly all of a step, so each sentence gets every layer it can."""

import random
from collections.abc import Mapping, Sequence
from pathlib import Path

import ltptorch
from ltptorch.tasks.example import Example
from recipes import entity_data
from recipes.base_data import essays
from recipes.common import corpus
from recipes.fine_tuning import GSD
from recipes.frames_from_graphs import frames_of

# For corpora whose words follow another standard than LTP's, or are a tool's.
_OTHER_WORDS = ("seg", "pos")


def training_mixture(shared: Path, characters: Mapping[str, int], seed: int) -> list[Example]:
    """A sample of each source, of that many ``characters``."""
    sources = _sources(shared, "train") | {"news": _news_with_trees(shared), "cluener": entity_data.cluener(shared)}
    sources["boson"] = entity_data.mostly_with_entities(sources["boson"])
    sources["msra"] = entity_data.mostly_with_entities(sources["msra"])
    sources["msra"] = _with_base_words(sample(sources["msra"], sum(characters.values()), seed))
    sources["cluener"] = [each.replace(untaught=_OTHER_WORDS) for each in sources["cluener"]]
    return [each for name, count in characters.items() for each in sample(sources[name], count, seed)]


def dev_mixture(shared: Path, characters: int) -> list[Example]:
    return [each for examples in _sources(shared, "dev").values() for each in sample(examples, characters)]


def sample(examples: Sequence[Example], characters: int, seed: int = 0) -> list[Example]:
    """Copies in random order, none twice before all have come once."""
    rng, chosen = random.Random(seed), []
    while True:
        for example in rng.sample(examples, len(examples)):
            chosen.append(example.replace())
            if (characters := characters - len(example.text)) <= 0:
                return chosen


def _sources(shared: Path, split: str) -> dict[str, list[Example]]:
    with_other_words = {
        "essays": essays(shared, split),
        "graphs": _graphs_with_frames(shared, split),
        "roles": _gold_roles(shared, split),
        "boson": entity_data.boson(shared, split),
        "msra": entity_data.msra(shared, split),
        "wikipedia": _wikipedia(shared, split),
    }
    return {"news": corpus(shared, f"news/{split}.jsonl")} | {
        name: [each.replace(untaught=_OTHER_WORDS) for each in examples] for name, examples in with_other_words.items()
    }


def _news_with_trees(shared: Path) -> list[Example]:
    """Gold words, tags and entities, under model-labelled trees."""
    trees = {each.text: each for each in corpus(shared, "model-labelled/news-trees.jsonl")}
    return [
        each.replace(heads=tree.heads, deprels=tree.deprels)
        for each in corpus(shared, "news/train.jsonl")
        if (tree := trees.get(each.text)) and tree.words == each.words
    ]


def _graphs_with_frames(shared: Path, split: str) -> list[Example]:
    examples = corpus(shared, f"semantic-graphs/{split}.jsonl")
    docs = ltptorch.load().pipe(({"words": example.forms} for example in examples), "pos")
    return [each.replace(frames=frames_of(each, doc.pos or ()), known_types=None) for each, doc in zip(examples, docs)]


def _gold_roles(shared: Path, split: str) -> list[Example]:
    """Listing a sentence's predicates says that its other words may be predicates too."""
    examples = corpus(shared, f"semantic-roles/{split}.jsonl")
    return [each.replace(predicates=[word for word, _ in each.frames or ()]) for each in examples]


def _wikipedia(shared: Path, split: str) -> list[Example]:
    """Universal NER's entities, with GSD's trees of the same sentences in the layer ``ud``."""
    trees = {each.text: each for each in corpus(shared, GSD.format(split))}
    return [
        each.replace(ud=list(zip(range(1, len(each.forms) + 1), tree.heads or (), tree.deprels or ())))
        if (tree := trees.get(each.text)) and tree.words == each.words
        else each
        for each in corpus(shared, entity_data.UNER.format(split))
    ]


def _with_base_words(examples: Sequence[Example]) -> list[Example]:
    """The bundled model's words and tags, where no gold entity contradicts them. It is seldom wrong on such news."""
    labelled = []
    for example, doc in zip(examples, ltptorch.load().pipe((each.text for each in examples), "seg,pos")):
        words = list(doc.offsets or ())
        edges = {edge for word in words for edge in word}
        agrees = all(
            (start, end) in words if kind == "Nh" else {start, end} <= edges
            for start, end, kind in example.entities or ()
        )
        labelled.append(example.replace(words=words, pos=list(doc.pos or ()), untaught=()) if agrees else example)
    return labelled
