"""The figures of ``docs/baselines.md``.

python -m recipes.baselines DATA
"""

import time
import unicodedata
from collections.abc import Collection, Sequence
from itertools import product
from pathlib import Path
from typing import Literal

import ltptorch
from ltptorch.evaluation.score_model import score_model
from ltptorch.pipeline import runner_of
from ltptorch.tasks.example import Example
from ltptorch.training.learners.baselines.cwsp import FEATURE_SETS
from ltptorch.training.options import Options
from recipes.base_data import essays
from recipes.common import arguments, corpus, row, scores, trained


def speed(model: Path, examples: Sequence[Example], task: str, gold: Collection[str] = ()) -> int:
    """Thousands of characters a second on one thread, after half of the examples have warmed the model up."""
    nlp = ltptorch.load(model, threads=1)
    items = [
        {"words": each.forms, "pos": each.pos if "pos" in gold else None} if gold else each.text for each in examples
    ]
    list(nlp.pipe(items[::2], task))  # type: ignore[arg-type]
    start = time.perf_counter()
    list(nlp.pipe(items[1::2], task))  # type: ignore[arg-type]
    return round(sum(len(each.text) for each in examples[1::2]) / (time.perf_counter() - start) / 1e3)


def hmm(shared: Path, work: Path) -> None:
    train, dev, test = (corpus(shared, f"news/{split}.jsonl") for split in ("train", "dev", "test"))
    models: dict[str, Path] = {}
    for pairs, words in product(("previous", "following", "all"), ("tag", "word")):
        options = Options(arch="hmm", settings={"pairs_by": pairs, "words_by": words})
        models[f"{pairs} | {words}"] = trained(work / f"hmm-{pairs}-{words}", train, dev, options)
    row("pairs_by", "words_by", "dev", "test", "speed")
    for name, model in models.items():
        accuracies = (scores(model, each, "pos", ["seg"])["f1"] for each in (dev, test))
        row(name, *accuracies, speed(model, test, "pos", ["seg"]))


def cwsp(shared: Path, work: Path) -> None:
    train, test = corpus(shared, "pd1998/199801.txt"), corpus(shared, "sighan2005/pku_test_gold.utf8")
    vocabulary = {word for example in train for word in example.forms}
    narrowed = {unicodedata.normalize("NFKC", word) for word in vocabulary}
    known = {
        False: vocabulary,
        True: {word for example in test for word in example.forms if unicodedata.normalize("NFKC", word) in narrowed},
    }
    row("features", "folding", "precision", "recall", "F1", "OOV recall", "IV recall", "OOV rate", "speed")
    systems: list[tuple[str, Literal["crf"] | None]] = [*product(FEATURE_SETS, [None]), ("10-feat", "crf")]
    for fold, (name, objective) in product((True, False), systems):
        options = Options(arch="cwsp", objective=objective, settings={"feature_set": name, "fold": fold})
        model = trained(work / f"cwsp-{name}-{objective}-{fold}", train, None, options)
        found = score_model(runner_of(ltptorch.load(model)), test, known=known[fold])["seg"]
        figures = (found[key] for key in ("precision", "recall", "f1", "oov_recall", "iv_recall", "oov_rate"))
        row(f"{name} {objective or ''}", fold, *figures, speed(model, test, "seg"))


def nivre_svm(shared: Path, work: Path) -> None:
    train, dev, test = (essays(shared, split) for split in ("train", "dev", "test"))
    models = {
        oracle: trained(
            work / f"nivre-{oracle}", train[:8000], dev, Options(arch="nivre-svm", settings={"oracle": oracle})
        )
        for oracle in ("plain", "published", "extended")
    }
    row("oracle", "UAS", "speed")
    for name, model in models.items():
        row(name, scores(model, test, "dep", ["seg", "pos"])["uas"], speed(model, test, "dep", ["seg", "pos"]))


def main() -> None:
    parts = {each.__name__: each for each in (hmm, cwsp, nivre_svm)}
    given = arguments(__doc__, "baselines", parts)
    for name in given.only:
        parts[name](given.shared, given.work)


if __name__ == "__main__":
    main()
