"""ltptorch beside its peers, on the same text, from Python strings in to Python strings out.

python -m benchmarks.speed DATA
"""

import argparse
import gc
import lzma
import os
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import torch

import ltptorch
from benchmarks import encoder, peers, texts
from benchmarks.host_work import host_seconds, share_outside_the_gil
from benchmarks.timing import HEADING, Result, Timer, file_to_file, piped, race, timed
from benchmarks.training import training
from ltptorch.checkpoint.ltp.ltp3_export import export
from ltptorch.compat import pyltp as ours_as_pyltp
from ltptorch.decode.transitions.oracle import LONGEST_TREE
from ltptorch.native.first_use import start_compiling
from ltptorch.tasks.example import Example
from ltptorch.tasks.table import gold_batch

ROUNDS = 7
Shares = Sequence[Sequence[Any]]


def one_by_one(call: Callable[[Any], object]) -> Timer:
    return timed(lambda items: list(map(call, items)))


def against_ltp4_and_jieba(shared: Path, shares: Shares) -> Iterator[Result]:
    import jieba
    import rjieba
    from ltp_extension.algorithms import get_entities
    from ltp_extension.perceptron import CWSModel, NERModel, POSModel

    # Importing ours makes it `jieba` for later imports, so it comes after the real one.
    from ltptorch.compat import jieba as ours_as_jieba

    cws, pos, ner = (
        kind.load(str(shared / f"peers/ltp4-legacy/{name}_model.bin"))
        for kind, name in ((CWSModel, "cws"), (POSModel, "pos"), (NERModel, "ner"))
    )

    def entities(items: Sequence[str]) -> object:
        words = cws.batch_predict(items, False)
        tags = pos.batch_predict(words, False)
        return words, tags, list(map(get_entities, ner.batch_predict(words, tags, False)))

    nlp, batched = ltptorch.load(threads=1), timed(lambda items: cws.batch_predict(items, False))
    yield race("words", piped(nlp, "seg"), "ltp_extension", batched, shares)
    yield race("words", piped(nlp, "seg"), "rjieba", one_by_one(rjieba.cut), shares)
    single = one_by_one(lambda text: nlp(text, ["seg"]).words)
    yield race("words, one call a sentence", single, "ltp_extension", one_by_one(cws.predict), shares)
    yield race("words, tags and entities", piped(nlp, "ner"), "ltp_extension", timed(entities), shares)
    yield race("jieba interface: `lcut`", one_by_one(ours_as_jieba.lcut), "jieba", one_by_one(jieba.lcut), shares)


def fair_models(shared: Path, folder: Path) -> None:
    """LTP 3's models, with a parser whose saved table holds the pairs that ``news/dev`` uses."""
    for path in [*(shared / "peers/ltp3").glob("*.xz"), shared / "ltp3/models/parser.model.xz"]:
        (folder / path.stem).write_bytes(lzma.decompress(path.read_bytes()))
    nlp = ltptorch.load(folder, exact=True)
    parser: Any = nlp.dep
    sentences = (each for doc in nlp.pipe(texts.news(shared, "dev"), "dep") for each in doc.sentences)
    trees = [Example.of_words(each.words or (), pos=each.pos, heads=each.heads) for each in sentences]
    trees = [tree for tree in trees if len(tree.forms) <= LONGEST_TREE]
    treebank = parser.treebank(trees, gold_batch(trees))
    entries = treebank.states(np.arange(len(treebank.words)), treebank.bounds, treebank.words)[0]
    pairs = [
        parser.wiring.objects[first + np.unique(column), :count] * len(parser.hidden_weight) + slot + np.arange(count)
        for (slot, count, first, _), column in zip(parser.wiring.groups, entries.T)
    ]
    export({"dep": parser}, folder, np.concatenate([each.ravel() for each in pairs]))


def from_a_cold_cache(nlp: ltptorch.Pipeline, items: Sequence[Any]) -> float:
    nlp.refresh()
    return piped(nlp, "dep")(items)


def host_work(shared: Path) -> Iterator[Result]:
    import rjieba

    batch = texts.real(shared)[:20_000]
    yield race(
        "the host's work for a GPU, file to `jsonl`", host_seconds, "rjieba", one_by_one(rjieba.cut), [batch] * 6
    )
    print(f"{share_outside_the_gil(batch):.0%} of the host's work releases the GIL.")


def against_pyltp(shared: Path, shares: Shares) -> Iterator[Result]:
    with tempfile.TemporaryDirectory() as name:
        fair_models(shared, folder := Path(name))
        nlp, tensors = (ltptorch.load(folder, backend=each, exact=True, threads=1) for each in ("auto", "torch"))
        tagged: Shares = [[{"words": doc.words, "pos": doc.pos} for doc in nlp.pipe(share, "pos")] for share in shares]
        with closing(peers.real_pyltp(folder)) as pyltp:

            def versus(work: str, ours: Timer, request: str, items: Shares) -> Result:
                return race(work, ours, "pyltp", partial(pyltp.ask, request), items)

            yield versus("parsing", piped(ltptorch.load(folder, threads=1), "dep"), "parse", tagged)
            news = [{"words": doc.words, "pos": doc.pos} for doc in nlp.pipe(texts.news(shared, "test"), "pos")]
            cold = partial(from_a_cold_cache, ltptorch.load(folder / "parser.model", threads=1))
            yield versus("parsing the news test from a cold cache", cold, "parse", [news] * 4)
            shares, tagged = ([each[0], *(share[:1000] for share in each[1:])] for each in (shares, tagged))
            yield versus("`exact`: words", piped(nlp, "seg"), "segment", shares)
            yield versus("`exact`: words, tags and entities", piped(nlp, "ner"), "entities", shares)
            yield versus("`exact`: parsing", piped(nlp, "dep"), "parse", tagged)
            yield versus("`exact`: all four tasks", piped(nlp), "everything", shares)
            yield versus("`exact`: all four tasks, tensor backend", piped(tensors), "everything", shares)
            segment = ours_as_pyltp.Segmentor(folder / "cws.model").segment
            tag = ours_as_pyltp.Postagger(folder / "pos.model").postag
            recognize = ours_as_pyltp.NamedEntityRecognizer(folder / "ner.model").recognize
            parse = ours_as_pyltp.Parser(folder / "parser.model").parse
            calls: dict[str, Callable[[Any], object]] = {
                "segment": segment,
                "postag": lambda sentence: tag(sentence["words"]),
                "recognize": lambda sentence: recognize(sentence["words"], sentence["pos"]),
                "parse": lambda sentence: parse(sentence["words"], sentence["pos"]),
            }
            for request, call in calls.items():
                items = shares if request == "segment" else tagged
                yield versus(f"pyltp interface: `{request}`", one_by_one(call), request, items)


def against_itself(shares: Shares) -> Iterator[Result]:
    # Each side has a pipeline of its own, so that neither fills the hidden cache for the other.
    one, other = ltptorch.load(threads=1), ltptorch.load(threads=1)
    yield race("`predict`, file to `jsonl`", file_to_file(other), "`pipe`", piped(one), shares)
    one, two = ltptorch.load(threads=1), ltptorch.load(threads=2)
    yield race("all four tasks, two threads", piped(two), "one thread", piped(one), shares)
    one, other = ltptorch.load(threads=1), ltptorch.load(threads=1)
    for task, work in (("seg", "words"), ("ner", "words, tags and entities"), (None, "all four tasks")):
        yield race(f"{work}, with confidence", piped(other, task, confidence=True), "without", piped(one, task), shares)
    tensors = piped(ltptorch.load(backend="torch", threads=1))
    shorter = [share[:1000] for share in shares]
    yield race("all four tasks, tensor backend", tensors, "default backend", piped(one), shorter)


def main() -> None:
    parts = ("ltp4", "pyltp", "host", "itself", "encoder", "training")
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("shared", type=Path, metavar="DATA", help="the folder of corpora and peer models")
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    parser.add_argument("--chart", type=Path, help="draw the ratios to the peers into this file")
    parser.add_argument("--rounds", type=int, default=ROUNDS, help="fewer rounds take less of the text")
    given = parser.parse_args()
    torch.set_num_threads(1)
    start_compiling()
    print(HEADING)
    os.environ["RAYON_NUM_THREADS"] = "1"
    peers.install()
    shares = [texts.news(given.shared, "dev"), *texts.dealt(texts.real(given.shared), ROUNDS)[: given.rounds]]
    gc.freeze()
    results = [*against_ltp4_and_jieba(given.shared, shares)] if "ltp4" in given.only else []
    results += against_pyltp(given.shared, shares) if "pyltp" in given.only else []
    if "host" in given.only:
        list(host_work(given.shared))
    if "itself" in given.only:
        list(against_itself(shares))
    if "encoder" in given.only:
        encoder.against_pytorch_crf()
        encoder.share_of_the_heads(shares)
    if "training" in given.only:
        training(shares[1], "cpu")
    if given.chart:
        from benchmarks.chart import draw

        draw([each for each in results if "`" not in each.work], given.chart)


if __name__ == "__main__":
    main()
