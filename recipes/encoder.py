"""New heads on Chinese BERT, small fine-tunes of ``large``, and a fast model distilled from one.

python -m recipes.encoder DATA
"""

import random
from collections.abc import Sequence
from pathlib import Path

import ltptorch
from ltptorch.checkpoint import folder as checkpoint
from ltptorch.corpora.read import Corpus, read_corpus
from ltptorch.tasks.example import Example
from ltptorch.training.distill import distill
from ltptorch.training.options import Options
from recipes.common import BERT, arguments, corpus, row, scores, trained
from recipes.fine_tuning import GSD
from recipes.scores import thinned


def cluener(shared: Path, work: Path) -> None:
    """Its dev split is the test here, so training holds out a dev set of its own."""
    model = trained(work / "cluener", corpus(shared, "cluener/train.json"), None, Options(encoder=BERT))
    row("CLUENER", scores(model, corpus(shared, "cluener/dev.json"), "ner")["f1"])


def gsd(shared: Path, work: Path) -> None:
    train, dev, test = (corpus(shared, GSD.format(split)) for split in ("train", "dev", "test"))
    found = scores(trained(work / "gsd", train, dev, Options(encoder=BERT)), test, "dep", ["seg"])
    row("GSD, given words: UAS, LAS", found["uas"], found["las"])


def distilled(shared: Path, work: Path) -> None:
    """A thousand of CLUENER's sentences keep their labels, and the rest are raw text."""
    examples = corpus(shared, "cluener/train.json")
    random.Random(0).shuffle(examples)
    labelled, raw, student = examples[:1000], work / "raw.txt", work / "student"
    alone = trained(work / "alone", labelled, None, Options("base"))
    teacher = trained(work / "teacher", labelled, None, Options("large"))
    if not (student / checkpoint.CONFIG).exists():
        raw.write_text("".join(f"{each.text}\n" for each in examples[1000:]), "utf-8")
        options = Options("base", ["ner"])
        print(distill([str(raw)], str(teacher), Corpus(labelled), Corpus([]), student, options, "cpu", resume=True))
    test = corpus(shared, "cluener/dev.json")
    found = (scores(model, test, "ner")["f1"] for model in (alone, teacher, student))
    row("1,000 of CLUENER: `base` fine-tuned, `large` fine-tuned, its student", *found)


def three_sentences(shared: Path, work: Path) -> None:
    """What a tiny fine-tune of ``large`` learns, and what it costs on a sample of the news."""
    own, news = read_corpus([shared / "cases/field/three.txt"]).examples, _news_sample(shared)
    model = trained(work / "three", own, None, Options("large"))
    found = (scores(each, examples, "seg")["f1"] for examples in (own, news) for each in ("large", model))
    row("three sentences, words: before, after; on news: before, after", *found)


def sixty_sentences(shared: Path, work: Path) -> None:
    own, news = read_corpus([shared / "cases/field/new-type.jsonl"]).examples, _news_sample(shared)
    model = trained(work / "sixty", own, None, Options("large"))
    docs = ltptorch.load(model).pipe((each.text for each in news), "ner")
    fired = sum(any(entity.type == "DRUG" for entity in doc.entities or ()) for doc in docs)
    learned = scores(model, own, "ner")["types"]["DRUG"]["f1"]
    row("sixty sentences of a new type: its F1; % of news sentences with it", learned, 100 * fired / len(news))


def _news_sample(shared: Path) -> Sequence[Example]:
    return thinned(corpus(shared, "news/dev.jsonl"), 20_000)


def main() -> None:
    parts = {each.__name__: each for each in (cluener, gsd, distilled, three_sentences, sixty_sentences)}
    given = arguments(__doc__, "encoder", parts)
    for name in given.only:
        parts[name](given.shared, given.work)


if __name__ == "__main__":
    main()
