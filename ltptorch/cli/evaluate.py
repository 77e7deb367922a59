"""``ltptorch evaluate``."""

import json
import sys
from pathlib import Path
from typing import Any

import click

from ltptorch.cli import options


@click.command(cls=options.ManyValued)
@click.argument("file")
@options.model
@options.tasks_option("--gold", "Layers to take from the corpus: seg, or seg,pos. By default it starts from raw text.")
@options.renames
@click.option("--json", "as_json", is_flag=True, help="Write the scores, in percent, as JSON.")
@click.option(
    "--errors", type=Path, metavar="FILE", help="Write each wrong sentence: a page if named .html, and else JSON lines."
)
@options.exact
@options.dictionaries
@click.option("--device", default="cpu", help="cpu, which is the default, cuda, cuda:1 or auto.")
@options.encoding
@options.skip_bad
def evaluate(file: str, gold: tuple[str, ...] | None, as_json: bool, errors: Path | None, **given: Any) -> None:
    """Score a model on a labelled corpus.

    \b
    Example:
      ltptorch evaluate test.conllu --model runs/tuned --gold seg,pos
    """
    if not set(gold or ()) <= {"seg", "pos"}:
        raise click.UsageError("--gold takes seg, or seg,pos.")
    with options.starting_up():
        from ltptorch.bulk.input_files import refuse_to_replace
        from ltptorch.bulk.model_choice import ModelChoice
        from ltptorch.corpora.read import read_corpus
        from ltptorch.evaluation import report
        from ltptorch.evaluation.score_model import score_model
        from ltptorch.evaluation.wrong_sentences import WrongSentence, write_wrong_sentences

        choice = ModelChoice.among(given)
        runner = choice.runner()
        if errors is not None:
            refuse_to_replace([file, *choice.files], errors)
        corpus = read_corpus([file], given["encoding"], given["skip_bad"], given["renames"])
    print("\n".join(corpus.notes), file=sys.stderr)
    wrong = list[WrongSentence]()
    scores = score_model(runner, corpus.examples, gold or (), wrong=wrong if errors else None)
    if "ner" in scores:
        for note in report.notes_on_types(runner.stages["ner"].shown_labels, list(scores["ner"]["types"])):
            print(note, file=sys.stderr)
    if errors is not None:
        write_wrong_sentences(wrong, len(corpus.examples), errors)
        print(f"{len(wrong):,} wrong sentences are in {errors}.", file=sys.stderr)
    print(json.dumps(scores, ensure_ascii=False) if as_json else report.scores_table(scores))
