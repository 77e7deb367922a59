"""The scores in the bundled models' cards.

python -m recipes.scores DATA --model large --characters 30000
"""

import argparse
import math
import sys
from collections.abc import Callable, Collection, Sequence
from itertools import islice
from pathlib import Path

import opencc
from sklearn.metrics import roc_auc_score

import ltptorch
from ltptorch.evaluation.calibration import outcomes
from ltptorch.evaluation.metrics import Scoring, headline, metric_for
from ltptorch.evaluation.score_model import score_model
from ltptorch.files.lines import LineReader
from ltptorch.pipeline import runner_of
from ltptorch.tasks.example import Example
from recipes import entity_data
from recipes.common import corpus, row

_CORE_RELATIONS = {"nsubj": ("SBV",), "obj": ("VOB", "FOB", "IOB", "DBL")}


def core_arguments(nlp: ltptorch.Pipeline, examples: Sequence[Example]) -> float:
    """Of the subjects and objects of verbs in a UD treebank, the percentage found with the right head and relation."""
    right = []
    for example, doc in zip(examples, nlp.pipe(({"words": each.forms} for each in examples), "dep")):
        (found,) = doc.sentences
        right += [
            found_head == head and found_relation in _CORE_RELATIONS[relation]
            for head, relation, found_head, found_relation in zip(
                example.heads or (), example.deprels or (), found.heads or (), found.deprels or ()
            )
            if relation in _CORE_RELATIONS and (example.pos or ())[head - 1] == "VERB"
        ]
    return 100 * sum(right) / len(right)


def confidence_in_names(nlp: ltptorch.Pipeline, examples: Sequence[Example]) -> float:
    """The chance that a right name gets more confidence than a wrong one."""
    docs = nlp.pipe((each.text for each in examples), "ner", confidence=True)
    probabilities, is_right = outcomes(metric_for("ner", Scoring()), examples, docs)
    return float(roc_auc_score(is_right, probabilities))


def with_universal_tags(shared: Path, name: str) -> list[Example]:
    """The reader takes XPOS for the tag, and only UPOS says plainly what a verb is."""
    rows = (line.split("\t") for _, line in LineReader(shared / f"data/{name}.xz").numbered())
    tags = (cells[3] for cells in rows if cells[0].isdigit())
    return [each.replace(pos=list(islice(tags, len(each.forms)))) for each in corpus(shared, name)]


def thinned(examples: Sequence[Example], characters: int) -> Sequence[Example]:
    """Every nth sentence, with the least n that leaves about that many characters or fewer."""
    return examples[:: math.ceil(sum(len(each.text) for each in examples) / characters)]


def rows(nlp: ltptorch.Pipeline, shared: Path, split: str, characters: int) -> dict[str, Callable[[], Sequence[float]]]:
    """Each row's name, and the function that scores it."""

    def f1(
        examples: Sequence[Example], *tasks: str, gold: Collection[str] = (), types: Collection[str] | None = None
    ) -> list[float]:
        found = score_model(runner_of(nlp), thinned(examples, characters), gold, tasks, types=types)
        return [headline(found[task]) for task in tasks]

    def read(name: str) -> list[Example]:
        return corpus(shared, name.format(split))

    def in_traditional_script() -> list[float]:
        convert = opencc.OpenCC("s2t").convert
        return f1([each.replace(text=convert(each.text)) for each in read("news/{}.jsonl")], "seg", "pos")

    # Two corpora are scored on their dev splits, so their other splits are the ones to tune on.
    posts, treebank = ("dev", "dev") if split == "test" else ("train", "test")
    found: dict[str, Callable[[], Sequence[float]]] = {
        "today: names, LAS": lambda: f1(read("today/{}.jsonl"), "ner", "dep"),
        "Weibo posts: names": lambda: f1(read(f"weibo-cmner/{posts}.jsonl"), "ner"),
        "GSDSimp, given words: subjects and objects": lambda: [
            core_arguments(nlp, with_universal_tags(shared, f"ud-gsdsimp/zh_gsdsimp-ud-{treebank}.conllu"))
        ],
        "news: words, tags": lambda: f1(read("news/{}.jsonl"), "seg", "pos"),
        "Weibo treebank: words": lambda: f1(read("weibo-treebank/{}.conll"), "seg"),
        "Universal NER: names": lambda: f1(read(entity_data.UNER), "ner"),
        "confidence in names, today's dev: AUROC": lambda: [
            100 * confidence_in_names(nlp, thinned(read("today/dev.jsonl"), characters))
        ],
    }
    if split == "test":  # These have no dev split.
        found["novel: words"] = lambda: f1(read("domain-words/novel.txt"), "seg")
        found["patents: words"] = lambda: f1(read("domain-words/patents.txt"), "seg")
    if "sdp" in nlp.tasks:
        found["graphs, given words"] = lambda: f1(read("semantic-graphs/{}.jsonl"), "sdp", gold=["seg"])
        found["roles, given words and predicates"] = lambda: f1(read("semantic-roles/{}.jsonl"), "srl", gold=["seg"])
    elif split == "test":
        found["news in traditional script: words, tags"] = in_traditional_script
        found["SIGHAN 2005 PKU: words"] = lambda: f1(read("sighan2005/pku_test_gold.utf8"), "seg")
        found["news: names"] = lambda: f1(read("news/{}.jsonl"), "ner")
        found["MSRA: names"] = lambda: f1(entity_data.msra(shared, split), "ner")
        found["Boson: Nh, Ns and Ni"] = lambda: f1(read("boson/{}.jsonl"), "ner", types=("Nh", "Ns", "Ni"))
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("shared", type=Path, metavar="DATA", help="the folder of corpora and peer models")
    parser.add_argument("--model", default="base")
    parser.add_argument("--split", choices=("dev", "test"), default="test")
    parser.add_argument("--characters", type=int, default=sys.maxsize, help="score a sample of each larger corpus")
    parser.add_argument("--only", nargs="+", default=[""], help="score the rows whose names begin so")
    given = parser.parse_args()
    for name, score in rows(ltptorch.load(given.model), given.shared, given.split, given.characters).items():
        if name.startswith(tuple(given.only)):
            row(name, *score())


if __name__ == "__main__":
    main()
