"""How well `ltptorch pick` chooses: the tables of docs/labelling.md.

like     for each kind, the share of 100 picks that have a listed word of that kind other than the two examples,
         beside the same share of the whole pool. The lists are not complete, so both shares are too low.
doubts   the share of 100 picks in which the model gets an entity wrong, beside that of the whole pool.
"""

import json
import lzma
import re
from collections.abc import Sequence
from pathlib import Path

import ltptorch
from ltptorch.pick.doubts import doubted
from ltptorch.pick.like import like
from ltptorch.pick.variety import varied
from ltptorch.pipeline import runner_of
from recipes.common import arguments, row

PICKS = 100
# Each kind's two examples, and the lists that judge it, with the fewest characters that a listed word must have.
# Shorter entries are often everyday words too.
KINDS = {
    "drugs": ("阿司匹林 布洛芬", "modern/names/drug", 3),
    "diseases": ("糖尿病 肺炎", "modern/names/disease", 2),
    "universities": ("北京大学 复旦大学", "modern/names/university", 4),
    "animals": ("熊猫 老虎", "wordlists/THUOCL_animal", 2),
    "foods": ("饺子 豆腐", "wordlists/THUOCL_food", 2),
    "historical figures": ("曹操 李白", "wordlists/THUOCL_lishimingren", 3),
}


def _lines(path: Path) -> list[str]:
    return lzma.decompress(path.read_bytes()).decode("utf-8-sig").splitlines()


class _Judge:
    """Finds the listed words in a text, apart from the examples."""

    def __init__(self, listed: Path, shortest: int, examples: Sequence[str]) -> None:
        self._words = {line.split()[0] for line in _lines(listed) if line.strip() and len(line.split()[0]) >= shortest}
        self._examples, self._lengths = re.compile("|".join(examples)), dict[str, set[int]]()
        for word in self._words:
            self._lengths.setdefault(word[:2], set()).add(len(word))

    def words_in(self, text: str) -> set[str]:
        text = self._examples.sub(" ", text)
        spans = (
            text[at : at + length] for at in range(len(text)) for length in self._lengths.get(text[at : at + 2], ())
        )
        return self._words.intersection(spans)


def like_table(data: Path) -> None:
    pool = [line for path in sorted(data.glob("modern/text/*.xz")) for line in _lines(path)]
    runner = runner_of(ltptorch.load())
    row("kind", "--like", f"of {len(pool):,} sentences, %", "of the picks, %", "times the pool's rate", "other words")
    for kind, (words, listed, shortest) in KINDS.items():
        examples = words.split()
        judge = _Judge(data / f"{listed}.txt.xz", shortest, examples)
        found = [judge.words_in(text) for text in varied(like(runner, lambda: pool, examples, PICKS), PICKS)]
        usual, picked = sum(bool(judge.words_in(text)) for text in pool) / len(pool), sum(map(bool, found)) / PICKS
        row(kind, ",".join(examples), 100 * usual, round(100 * picked), round(picked / usual), len(set().union(*found)))


def doubts_table(data: Path) -> None:
    nlp, records = ltptorch.load(), list(map(json.loads, _lines(data / "today/dev.jsonl.xz")))
    is_wrong = {
        doc.text: {(each["type"], each["start"], each["end"]) for each in record["entities"]}
        != {entity[1:] for entity in doc.entities or ()}
        for record, doc in zip(records, nlp.pipe((record["text"] for record in records), "ner"))
        if [sentence.text for sentence in doc.sentences] == [doc.text]
    }
    picks = varied(doubted(runner_of(nlp), is_wrong, ("ner",)), PICKS)
    row(f"wrong among {len(is_wrong):,} sentences, %", "among the picks, %")
    row(round(100 * sum(is_wrong.values()) / len(is_wrong)), round(100 * sum(map(is_wrong.__getitem__, picks)) / PICKS))


if __name__ == "__main__":
    tables = {"like": like_table, "doubts": doubts_table}
    given = arguments(__doc__, "picking", tables)
    for name in given.only:
        tables[name](given.shared / "data")
