"""The figures of ``docs/training.md``: training and fine-tuning with the default options.

python -m recipes.fine_tuning DATA
"""

import re
from pathlib import Path

import ltptorch
from ltptorch.training.discovery import discover
from ltptorch.training.options import Options
from recipes.base_data import essays
from recipes.common import arguments, corpus, row, scores, trained

GSD = "ud-gsd-1.4/simplified-{}.conllu"


def news_model(shared: Path, work: Path) -> Path:
    return trained(work / "news", corpus(shared, "news/train.jsonl"), corpus(shared, "news/dev.jsonl"), Options())


def news(shared: Path, work: Path) -> None:
    model, test = news_model(shared, work), corpus(shared, "news/test.jsonl")
    row("news, from nothing", *(scores(model, test, task)["f1"] for task in ("seg", "pos", "ner")))


def cluener(shared: Path, work: Path) -> None:
    """Its dev split is the test here, so training holds out a dev set of its own."""
    for base in (None, "base"):
        model = trained(work / f"cluener-{base}", corpus(shared, "cluener/train.json"), None, Options(base))
        row(f"CLUENER, from {base or 'nothing'}", scores(model, corpus(shared, "cluener/dev.json"), "ner")["f1"])


def gsd_trees(shared: Path, work: Path) -> None:
    train, dev, test = (corpus(shared, GSD.format(split)) for split in ("train", "dev", "test"))
    found = scores(trained(work / "gsd-trees", train, dev, Options(tasks=["dep"])), test, "dep", ["seg", "pos"])
    row("GSD's trees, from nothing: UAS, LAS", found["uas"], found["las"])


def gsd_words(shared: Path, work: Path) -> None:
    """Also what the model forgets of news, and how much less if some news is mixed in."""
    train, dev, test = (corpus(shared, GSD.format(split)) for split in ("train", "dev", "test"))
    general = corpus(shared, "news/test.jsonl")
    for name, base in (("ltp3", str(shared / "peers/ltp3")), ("base", "base")):
        model = trained(work / f"gsd-words-{name}", train, dev, Options(base, ["seg"]))
        found = (scores(each, examples, "seg")["f1"] for examples in (test, general) for each in (base, model))
        row(f"GSD's words, from {name}: before, after; on news: before, after", *found)


def forgetting(shared: Path, work: Path) -> None:
    train, dev, test = (corpus(shared, f"weibo-treebank/{split}.conll") for split in ("train", "dev", "test"))
    general = corpus(shared, "news/test.jsonl")
    models: dict[str, Path | str] = {"none": "base"}
    for name, mixed_in, options in (
        ("defaults", [], Options("base", ["seg"])),
        ("one epoch", [], Options("base", ["seg"], epochs=1)),
        ("with news", corpus(shared, "news/train.jsonl")[::10], Options("base", ["seg"])),
    ):
        models[name] = trained(work / f"weibo-{name.replace(' ', '-')}", train + mixed_in, dev, options)
    for name, model in models.items():
        row(
            f"Weibo's words, {name}: on Weibo, on news", *(scores(model, each, "seg")["f1"] for each in (test, general))
        )


def ltp_models(shared: Path, work: Path) -> None:
    chains, parser = shared / "peers/ltp3", shared / "ltp3/models/parser.model.xz"
    names = [corpus(shared, f"uner-gsdsimp/zh_gsdsimp-ud-{split}.iob2") for split in ("train", "dev", "test")]
    trees = [essays(shared, "train")[:3000], essays(shared, "dev"), essays(shared, "test")]
    for task, base, (train, dev, test), gold, metric in (
        ("seg", chains, trees, [], "f1"),
        ("pos", chains, trees, ["seg"], "f1"),
        ("ner", chains, names, [], "f1"),
        ("dep", parser, trees, ["seg", "pos"], "las"),
    ):
        model = trained(work / f"ltp3-{task}", train, dev, Options(str(base), [task]))
        row(f"LTP 3's {task}: before, after", *(scores(each, test, task, gold)[metric] for each in (base, model)))


def new_words(shared: Path, work: Path) -> None:
    known = {word for example in corpus(shared, "news/train.jsonl") for word in example.forms}
    for name in ("news/dev.jsonl", "sighan2005/pku_test_gold.utf8"):
        examples = corpus(shared, name)
        found = discover(ltptorch.load(news_model(shared, work)), (example.text for example in examples))
        first = [word for word, _ in found if not re.search("[0-9A-Za-z０-９Ａ-Ｚａ-ｚ]", word)][:100]
        gold = {word for example in examples for word in example.forms}
        row(f"discover on {name}: new gold words among the first 100", len(set(first) & gold - known))


def main() -> None:
    parts = {each.__name__: each for each in (news, cluener, gsd_trees, gsd_words, forgetting, ltp_models, new_words)}
    given = arguments(__doc__, "fine-tuning", parts)
    for name in given.only:
        parts[name](given.shared, given.work)


if __name__ == "__main__":
    main()
