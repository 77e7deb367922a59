"""``ltptorch train``."""

import sys
from pathlib import Path
from typing import Any

import click

from ltptorch.cli import options


@click.command(cls=options.ManyValued)
@click.option(
    "--train", "files", multiple=True, required=True, metavar="FILE...", help="Labelled corpora, in any known format."
)
@options.dev
@options.out
@click.option("--from", "base", metavar="PATH", help="Fine-tune this: base, large, a checkpoint or LTP's model files.")
@click.option(
    "--encoder",
    metavar="NAME_OR_FOLDER",
    help="Train heads on this pretrained encoder, such as google-bert/bert-base-chinese.",
)
@options.tasks_option("--tasks", "The stages to train. By default, all that the corpus has labels for.")
@click.option("--arch", type=click.Choice(["hmm", "cwsp", "nivre-svm"]), help="Train a classic baseline.")
@click.option(
    "--objective", type=click.Choice(["crf", "perceptron"]), help="For words, tags and entities. By default, crf."
)
@click.option(
    "--features",
    type=click.Choice(["ltp", "full"]),
    help="ltp can be exported, and is the default --from LTP's models.",
)
@click.option("--keep-types", is_flag=True, help="Keep the base model's entity types beside the corpus's.")
@options.renames
@options.word_lists
@options.epochs
@options.seed
@options.settings
@options.device_for_training
@options.encoding
@options.skip_bad
@options.compact
@options.resume_training
@options.overwrite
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
    if chosen["keep_types"] and not chosen["base"]:
        raise click.UsageError("--keep-types needs --from.")
    with options.starting_up():
        from ltptorch.training import run
        from ltptorch.training.api import read_corpora
        from ltptorch.training.options import Options

        asked = Options(**chosen)
        corpora = read_corpora(asked, files, dev)
    print(run.train(*corpora, out, asked, device, resume, overwrite))
    print(f"Saved. Use it with: ltptorch predict --model {out}", file=sys.stderr)
