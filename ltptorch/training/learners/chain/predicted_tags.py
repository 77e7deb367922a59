"""The tags that a recognizer learns from.

Gold tags nearly give names away, and a recognizer that is trained on them fails on a real tagger's output.
"""

import itertools
from collections.abc import Callable, Sequence

from ltptorch.models.stage import Stage
from ltptorch.runtime.fill_layers import with_tags
from ltptorch.tasks.example import Example
from ltptorch.tasks.table import TASKS
from ltptorch.training.learners.context import Context

_FEWEST_TO_JACKKNIFE, _FOLDS = 300, 3


def with_predicted_tags(
    context: Context, examples: Sequence[Example], train_tagger: Callable[[list[Example]], Stage]
) -> list[Example]:
    """The examples with words, and with predicted tags in place of gold ones. These are jackknifed where possible."""
    if (tagger := context.stages.get("pos")) is None:
        return context.filled(examples, ("seg", "pos"))
    # The run may have changed the tag set since the rehearsed sentences were labelled.
    filled = context.filled(
        [each.replace(pos=None) if each.is_rehearsal else each for each in examples], ("seg", "pos")
    )
    gold = [index for index, each in enumerate(examples) if each.pos is not None and not each.is_rehearsal]
    tagged = [filled[index] for index in gold]
    if len(gold) >= _FEWEST_TO_JACKKNIFE and TASKS["pos"].follows(tagger.labels, tagged):
        tagged = _jackknifed(tagged, train_tagger)
    else:
        earlier = context.base.get("pos", tagger)  # It has not learned these sentences.
        tagged = with_tags(tagged, earlier if earlier.labels == tagger.labels else tagger)
    for index, example in zip(gold, tagged):
        filled[index] = example
    return filled


def _jackknifed(examples: Sequence[Example], train_tagger: Callable[[list[Example]], Stage]) -> list[Example]:
    """Each stretch of the examples with the tags of a tagger that was trained on the others."""
    edges = [len(examples) * fold // _FOLDS for fold in range(_FOLDS + 1)]
    return [
        example
        for first, last in itertools.pairwise(edges)
        for example in with_tags(examples[first:last], train_tagger([*examples[:first], *examples[last:]]))
    ]
