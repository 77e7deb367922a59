"""``ltptorch train``."""

import sys
from pathlib import Path
from typing import Any

import click

from ltptorch.cli import options

_SHARED = (
    click.option(
        "--dev", multiple=True, metavar="FILE", help="Sentences to score on. By default, some are held out at first."
    ),
    click.option(
        "--out", type=Path, required=True, metavar="DIR", help="The folder for the checkpoint and the TensorBoard logs."
    ),
    click.option(
        "--encoder",
        metavar="NAME_OR_FOLDER",
        help="Train heads on this pretrained encoder, such as google-bert/bert-base-chinese.",
    ),
    click.option("--arch", type=click.Choice(["hmm", "cwsp", "nivre-svm"]), help="Train a classic baseline."),
    click.option(
        "--objective", type=click.Choice(["crf", "perceptron"]), help="For words, tags and entities. By default, crf."
    ),
    click.option(
        "--features",
        type=click.Choice(["ltp", "full"]),
        help="ltp can be exported, and is the default --from LTP's models.",
    ),
    click.option(
        "--keep-types/--drop-types",
        default=True,
        help="Whether to keep the starting model's entity types beside the corpus's. By default they are kept.",
    ),
    options.renames,
    click.option(
        "--word-list", "word_lists", multiple=True, metavar="FILE...", help="Dictionaries to learn from as features."
    ),
    click.option(
        "--epochs", type=click.IntRange(1), metavar="N", help="For each stage. The default depends on the stage."
    ),
    click.option(
        "--seed",
        type=click.IntRange(0, 2**32),
        default=0,
        metavar="N",
        help="The same seed gives the same model on the CPU.",
    ),
    options.pairs_option(
        "--set", "settings", metavar="NAME=VALUE", help="Change a hyperparameter, such as ner.learning_rate=0.1."
    ),
    click.option("--device", default="auto", help="cpu, cuda, cuda:1 or auto, which is the default."),
    options.encoding,
    options.skip_bad,
    options.compact,
    click.option("--resume", is_flag=True, help="Go on with the unfinished run in --out."),
    options.overwrite,
)


def training_options(command: Any) -> Any:
    """The options that ``train`` and ``distill`` share."""
    for option in reversed(_SHARED):
        command = option(command)
    return command


@click.command(cls=options.ManyValued)
@click.option(
    "--train", "files", multiple=True, required=True, metavar="FILE...", help="Labelled corpora, in any known format."
)
@click.option("--from", "base", metavar="PATH", help="Fine-tune this: base, large, a checkpoint or LTP's model files.")
@options.tasks_option("--tasks", "The stages to train. By default, all that the corpus has labels for.")
@training_options
def train(
    files: tuple[str, ...],
    dev: tuple[str, ...],
    out: Path,
    device: str,
    resume: bool,
    overwrite: bool,
    **chosen: Any,
) -> None:
    """Train a model, or fine-tune one with --from.

    \b
    Examples:
      ltptorch train --from base --train reports.jsonl --out runs/reports
      ltptorch train --train words.txt --tasks seg --out runs/words
    """
    with options.starting_up():
        from ltptorch.training import run
        from ltptorch.training.api import read_corpora
        from ltptorch.training.options import Options

        asked = Options(**chosen)
        corpora = read_corpora(asked, files, dev)
    print(run.train(*corpora, out, asked, device, resume, overwrite))
    print(f"Saved. Use it with: ltptorch predict --model {out}", file=sys.stderr)
