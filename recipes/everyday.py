"""The figures of ``docs/extracts.md``, and the weights of the keyword ranker.

python -m recipes.everyday DATA
"""

import sqlite3
from collections.abc import Callable, Iterable, Sequence
from contextlib import closing
from pathlib import Path

import jieba
import jieba.analyse
import numpy as np
from sklearn.linear_model import LogisticRegression

import ltptorch
from ltptorch.evaluation.calibration import outcomes
from ltptorch.evaluation.metrics import Scoring, Tally, metric_for
from ltptorch.extract.keywords import Features, candidates
from ltptorch.files.lines import LineReader
from ltptorch.native.jit import Array
from ltptorch.pipeline import runner_of
from ltptorch.tasks.example import Example
from recipes.common import arguments, corpus, row
from recipes.vocabulary import cmrc

_TOP = 5


def _abstracts(shared: Path) -> list[tuple[str, set[str]]]:
    rows = (line.split("\t") for _, line in LineReader(shared / "data/keywords/dev.tsv.xz").numbered())
    return [(text, set(gold.strip().split("_"))) for _, text, gold in rows]


def keyword_weights(shared: Path) -> None:
    """Fitted on the first half of the abstracts. Paste them into ``ltptorch/extract/keywords.py``."""
    texts, answers = zip(*_abstracts(shared)[:500])
    found = [(each, gold) for doc, gold in zip(ltptorch.load().pipe(texts, "pos"), answers) for each in candidates(doc)]
    model = LogisticRegression(max_iter=1000).fit(
        [each.features for each, _ in found], [each.phrase in gold for each, gold in found]
    )
    print(Features(*model.coef_[0].round(2).tolist()), model.intercept_.round(2))


def keywords(shared: Path) -> None:
    abstracts = _abstracts(shared)[500:]
    docs = ltptorch.load().pipe((text for text, _ in abstracts), "pos")
    ours, theirs = Tally(), Tally()
    for doc, (text, gold) in zip(docs, abstracts):
        ours.add(gold, [phrase for phrase, _ in doc.keywords(_TOP)])
        theirs.add(gold, jieba.analyse.extract_tags(text, _TOP))
    row("keywords, F1 of the top five on the second half: ours, jieba's", ours.f1, theirs.f1)


def search(shared: Path) -> None:
    """Each query has one right text. Only the second half of the texts is asked for, since the first is for tuning."""
    abstracts, passages, nlp = _abstracts(shared), cmrc(shared, "dev"), ltptorch.load()
    sets = {
        "CSL's keywords, for their abstracts": [(text, sorted(gold)) for text, gold in abstracts],
        "CMRC's questions, for their passages": [
            (each["context_text"], [question["query_text"] for question in each["qas"]]) for each in passages
        ],
    }
    ways: list[Callable[[str], Iterable[str]]] = [
        lambda text: (term for term, _, _ in nlp(text, "seg").search_terms),
        jieba.cut_for_search,
        lambda text: nlp(text, "seg").words,
    ]
    row("mean reciprocal rank", "search_terms", "jieba's search mode", "plain words")
    for name, texts in sets.items():
        row(name, *(_reciprocal_rank(texts, cut) for cut in ways))


def _reciprocal_rank(texts: Sequence[tuple[str, list[str]]], cut: Callable[[str], Iterable[str]]) -> float:
    ranks = []
    with closing(sqlite3.connect(":memory:")) as index:
        index.execute("CREATE VIRTUAL TABLE texts USING fts5(terms)")
        index.executemany("INSERT INTO texts VALUES (?)", ([" ".join(cut(text))] for text, _ in texts))
        for number in range(len(texts) // 2, len(texts)):
            for query in texts[number][1]:
                match = " OR ".join(f'"{term}"' for term in cut(query.replace('"', " "))) or '""'
                best = index.execute("SELECT rowid FROM texts WHERE texts MATCH ? ORDER BY rank LIMIT 10", [match])
                ranks.append(sum(1 / rank for rank, (found,) in enumerate(best, 1) if found == number + 1))
    return 100 * float(np.mean(ranks))


def times(shared: Path) -> None:
    for split in ("dev", "test"):
        examples, tally = corpus(shared, f"boson/{split}.jsonl"), Tally()
        for example, doc in zip(examples, ltptorch.load().pipe((each.text for each in examples), "seg")):
            gold = {(start, end) for start, end, kind in example.entities or () if kind == "TIME"}
            tally.add(gold, [(start, end) for _, kind, start, end in doc.quantities if kind == "TIME"])
        row(f"TIME on Boson's {split} split: F1", tally.f1)


def soft_words(shared: Path) -> None:
    """A right word is cut through if the dictionary puts an edge inside it."""
    plain, hinted = ltptorch.load(), ltptorch.load()
    for path in sorted((shared / "data/wordlists").glob("THUOCL*")):
        hinted.add_words(path, force=False)
    for split in ("dev", "test"):
        examples, spoiled = corpus(shared, f"news/{split}.jsonl"), 0
        texts = [example.text for example in examples]
        for example, before, after in zip(examples, plain.pipe(texts, "seg"), hinted.pipe(texts, "seg")):
            edges = {start for start, _ in after.offsets or ()}
            right = set(example.words or ()) & set(before.offsets or ())
            spoiled += any(not edges.isdisjoint(range(start + 1, end)) for start, end in right)
        row(f"THUOCL as soft words, news {split}: % of sentences with a word cut through", 100 * spoiled / len(texts))


def confidence(shared: Path) -> None:
    runner = runner_of(ltptorch.load()).with_options(confidence=True)

    def judged(task: str, examples: Sequence[Example]) -> tuple[Array, Array]:
        docs = runner.pipe((example.text for example in examples), (task,))
        return outcomes(metric_for(task, Scoring()), examples, docs)

    news, today = corpus(shared, "news/test.jsonl"), corpus(shared, "today/test.jsonl")
    trees = [each for each in today if each.heads]
    for task, examples in (("seg", news), ("pos", news), ("ner", today), ("dep", trees)):
        probabilities, is_right = judged(task, examples)
        gaps = np.bincount(np.minimum(10 * probabilities, 9).astype(int), probabilities - is_right)
        row(
            f"{task}: mean gap between stated and true accuracy, over ten bins",
            100 * np.abs(gaps).sum() / len(probabilities),
        )


def main() -> None:
    parts = {each.__name__: each for each in (keyword_weights, keywords, search, times, soft_words, confidence)}
    given = arguments(__doc__, "everyday", parts)
    for name in given.only:
        parts[name](given.shared)


if __name__ == "__main__":
    main()
