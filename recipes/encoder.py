"""Heads on Chinese BERT, with the default options.

python -m recipes.encoder DATA
"""

from pathlib import Path

from ltptorch.training.options import Options
from recipes.common import BERT, arguments, corpus, row, scores, trained
from recipes.fine_tuning import GSD


def cluener(shared: Path, work: Path) -> None:
    """Its dev split is the test here, so training holds out a dev set of its own."""
    model = trained(work / "cluener", corpus(shared, "cluener/train.json"), None, Options(encoder=BERT))
    row("CLUENER", scores(model, corpus(shared, "cluener/dev.json"), "ner")["f1"])


def gsd(shared: Path, work: Path) -> None:
    train, dev, test = (corpus(shared, GSD.format(split)) for split in ("train", "dev", "test"))
    found = scores(trained(work / "gsd", train, dev, Options(encoder=BERT)), test, "dep", ["seg"])
    row("GSD, given words: UAS, LAS", found["uas"], found["las"])


def main() -> None:
    parts = {each.__name__: each for each in (cluener, gsd)}
    given = arguments(__doc__, "encoder", parts)
    for name in given.only:
        parts[name](given.shared, given.work)


if __name__ == "__main__":
    main()
