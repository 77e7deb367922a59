"""The scores in the bundled model's card.

python -m recipes.base_scores DATA
"""

import opencc

import ltptorch
from ltptorch.evaluation.score_model import score_model
from ltptorch.pipeline import runner_of
from recipes.base_data import essays
from recipes.common import arguments, corpus, row, scores


def main() -> None:
    shared = arguments(__doc__, "base").shared
    news, convert = corpus(shared, "news/test.jsonl"), opencc.OpenCC("s2t").convert
    traditional = [example.replace(text=convert(example.text)) for example in news]
    for name, examples in (("news", news), ("news in traditional script", traditional)):
        row(
            f"{name}: words, tags, entities",
            *(each["f1"] for each in score_model(runner_of(ltptorch.load()), examples).values()),
        )
    for task, name in (
        ("seg", "sighan2005/pku_test_gold.utf8"),
        ("seg", "weibo-treebank/test.conll"),
        ("ner", "msra-ner/msra_test_bio"),
        ("ner", "uner-gsdsimp/zh_gsdsimp-ud-test.iob2"),
    ):
        row(f"{name}: {task}", scores("base", corpus(shared, name), task)["f1"])
    found = scores("base", essays(shared, "test"), "dep", ["seg", "pos"])
    row("essays: UAS, LAS", found["uas"], found["las"])


if __name__ == "__main__":
    main()
