"""``ltptorch evaluate``."""

import json
import sys
from typing import Any

import click

from ltptorch.cli import options
from ltptorch.errors import shown


@click.command(cls=options.ManyValued)
@click.argument("file")
@options.model
@options.tasks_option("--gold", "Layers to take from the corpus: seg, or seg,pos. By default it starts from raw text.")
@options.renames
@click.option("--json", "as_json", is_flag=True, help="Write the scores, in percent, as JSON.")
@options.exact
@options.user_words
@click.option("--device", default="cpu", help="cpu, which is the default, cuda, cuda:1 or auto.")
@options.encoding
@options.skip_bad
def evaluate(file: str, gold: tuple[str, ...] | None, as_json: bool, **given: Any) -> None:
    """Score a model on a labelled corpus.

    \b
    Example:
      ltptorch evaluate test.conllu --model runs/tuned --gold seg,pos
    """
    if not set(gold or ()) <= {"seg", "pos"}:
        raise click.UsageError("--gold takes seg, or seg,pos.")
    with options.starting_up():
        from ltptorch.corpora.read import read_corpus
        from ltptorch.evaluation import report
        from ltptorch.evaluation.score_model import score_model
        from ltptorch.pipeline import load, runner_of

        nlp = load(given["model"], given["device"], exact=given["exact"], user_words=given["user_words"])
        corpus = read_corpus([file], given["encoding"], given["skip_bad"], given["renames"])
    print("\n".join(corpus.notes), file=sys.stderr)
    scores = score_model(runner_of(nlp), corpus.examples, gold or ())
    by_type = scores.get("ner", {}).get("types", {})
    if foreign := [kind for kind in by_type if kind not in nlp.ner.shown_labels]:  # type: ignore[union-attr, operator]
        advice = "If it has them under other names, rename them as in --map PER=Nh."
        print(f"The model lacks the corpus's types {shown(foreign, 80)}. {advice}", file=sys.stderr)
    print(json.dumps(scores, ensure_ascii=False) if as_json else report.scores_table(scores))
