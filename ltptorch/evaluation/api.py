"""``ltptorch.evaluate``: the command, for notebooks."""

from collections.abc import Iterable, Mapping
from typing import Any

from ltptorch.corpora.read import CorpusSource, corpus_from
from ltptorch.errors import LtpTorchError
from ltptorch.evaluation.score_model import score_model
from ltptorch.pipeline import Pipeline, runner_of
from ltptorch.tasks.table import checked_tasks


def evaluate(
    nlp: Pipeline,
    file: CorpusSource,
    *,
    gold: str | Iterable[str] | None = None,
    map: Mapping[str, str] | None = None,
    encoding: str | None = None,
    skip_bad: bool = False,
) -> dict[str, dict[str, Any]]:
    """The scores that ``ltptorch evaluate --json`` gives. ``file`` is a path, several paths, or sentences as dicts."""
    given = checked_tasks(gold) if gold else ()
    if not isinstance(nlp, Pipeline) or not set(given) <= {"seg", "pos"}:
        raise LtpTorchError('evaluate takes a model from ltptorch.load, then a corpus, and as gold "seg" or "seg,pos".')
    return score_model(runner_of(nlp), corpus_from(file, encoding, skip_bad, map).examples, given)
