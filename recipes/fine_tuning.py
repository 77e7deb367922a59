"""The figures of ``docs/training.md``: training and fine-tuning with the default options.

python -m recipes.fine_tuning DATA
"""

import lzma
import random
import re
from collections.abc import Iterator
from pathlib import Path

import ltptorch
from ltptorch.tasks.example import Example
from ltptorch.training.discovery import discover
from ltptorch.training.options import Options
from recipes.base_data import essays
from recipes.common import arguments, corpus, row, scores, trained

GSD = "ud-gsd-1.4/simplified-{}.conllu"
_FRAMES = (
    "我们 安装 了 {} 。",
    "专家 建议 采用 {} 。",
    "这 篇 文章 介绍 了 {} 的 特点 。",
    "{} 引起 了 大家 的 关注 。",
    "他 正在 研究 {} 。",
    "会议 讨论 了 {} 问题 。",
)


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


def three_terms(shared: Path, sets: int, seed: int = 0) -> Iterator[list[Example]]:
    """Random sets of three sentences, each with a long term from THUOCL's lists."""
    lists = (shared / f"data/wordlists/THUOCL_{name}.txt.xz" for name in ("IT", "caijing", "law", "medical"))
    lines = "\n".join(lzma.decompress(path.read_bytes()).decode() for path in lists)
    rng, terms = random.Random(seed), re.findall(r"^[\u4e00-\u9fff]{6,12}(?=\s)", lines, re.MULTILINE)
    for _ in range(sets):
        yield [Example.of_words(frame.format(rng.choice(terms)).split()) for frame in rng.sample(_FRAMES, 3)]


def long_terms(shared: Path, work: Path) -> None:
    general = corpus(shared, "news/test.jsonl")
    before = {task: scores("base", general, task)["f1"] for task in ("seg", "ner")}
    learned, costs = [], {task: list[float]() for task in before}
    for number, own in enumerate(three_terms(shared, 20)):
        model = trained(work / f"terms-{number}", own, None, Options("base"))
        learned.append(scores(model, own, "seg")["f1"])
        for task, start in before.items():
            costs[task].append(start - scores(model, general, task)["f1"])
    row("twenty sets of three terms: the lowest F1 on its own words", min(learned))
    for task, own_costs in costs.items():
        row(f"their cost in {task} on news: mean, largest", sum(own_costs) / len(own_costs), max(own_costs))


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
    parts = {
        each.__name__: each
        for each in (news, cluener, gsd_trees, gsd_words, forgetting, long_terms, ltp_models, new_words)
    }
    given = arguments(__doc__, "fine-tuning", parts)
    for name in given.only:
        parts[name](given.shared, given.work)


if __name__ == "__main__":
    main()
