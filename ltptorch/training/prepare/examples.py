"""The step that prepares a corpus for fine-tuning, whatever kind of stage is to learn it.

What the corpus does not mark is filled with the starting model's own answers. Against catastrophic forgetting, general
sentences with those answers are mixed in. That is called rehearsal.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated

from msgspec import Meta

from ltptorch.models.stage import Stage
from ltptorch.runtime.own_loop import teaches
from ltptorch.tasks.example import Example
from ltptorch.tasks.table import TASKS
from ltptorch.training.prepare.entity_types import EntityTypes, with_kept_types
from ltptorch.training.prepare.general_text import general_texts
from ltptorch.training.prepare.own_answers import Labeller, completed, with_other_words

# In characters. Rehearsal falls linearly from full at the first corpus size to none at the second, so that a larger
# corpus can teach its own standard.
_SMALL_CORPUS, _LARGE_CORPUS = 3_000, 20_000
# A corpus is repeated until it is this share of the sentences, or the rehearsal would drown it.
_LEAST_SHARE = 0.1
# The carried tasks rehearse on one in this many of the corpus's texts.
_CARRIED_STRIDE = 4


@dataclass(frozen=True)
class Rehearsal:
    rehearsed: Annotated[int, Meta(ge=0, le=1_000_000)]
    """How many general sentences are mixed into a small corpus."""


def prepare(
    corpus: Sequence[Example],
    tasks: Sequence[str],
    base: Mapping[str, Stage],
    rehearsed: int,
    keep_types: bool = True,
    carried: Sequence[str] = (),
    watch: Callable[[int], None] = lambda characters: None,
) -> list[Example]:
    """The examples from which a model that starts as ``base`` learns the ``tasks`` and forgets nothing else.

    Args:
        carried: tasks that are not trained, but whose stages share weights with those that are.
        watch: as a ``Labeller``'s.
    """
    own = [example for example in corpus if any(teaches(example, task) for task in tasks)]
    if not (known := [task for task in (*tasks, *carried) if task in base]):
        return own
    labeller, types = Labeller(completed(base), watch), None
    own = [_only_for(example, [task for task in tasks if teaches(example, task)]) for example in own]
    if "seg" in tasks and "seg" in base:
        docs = labeller.docs([example.text for example in own if example.words is None], ("seg",))
        own = [with_other_words(example, next(docs)) if example.words is None else example for example in own]
    if "ner" in tasks and "ner" in base:
        named, types = with_kept_types([each for each in own if teaches(each, "ner")], labeller, keep_types)
        own = named + [each for each in own if not teaches(each, "ner")]
    # A corpus with a tag set or relations of its own replaces the model's, so those are not rehearsed.
    kept = [task for task in known if task in (*carried, "ner") or TASKS[task].follows(base[task].labels, own)]
    texts = list(dict.fromkeys(example.text for example in own))
    general = _general(labeller, kept, types, rehearsed, sum(map(len, texts)))
    if carried:
        general += [_only_for(each, carried) for each in labeller.examples(texts[::_CARRIED_STRIDE], tuple(carried))]
    repeats = max(round(_LEAST_SHARE * len(general) / len(own)), 1)
    return [each.replace(repeats=repeats) for each in own] + [each.replace(is_rehearsal=True) for each in general]


def _general(
    labeller: Labeller, tasks: Sequence[str], types: EntityTypes | None, most: int, characters: int
) -> list[Example]:
    """No corpus is so large that it teaches an entity type that it does not mark. So those are rehearsed in full."""
    fade = (_LARGE_CORPUS - characters) / (_LARGE_CORPUS - _SMALL_CORPUS)
    count = round(most * min(max(fade, 0), 1)) if tasks else 0
    texts = general_texts(most if types and types.kept - types.renamed else count)
    general = [_only_for(each, tasks) for each in labeller.examples(texts[:count], tuple(tasks))] if count else []
    if types is None:
        return general
    further = [_only_for(each, ["ner"]) for each in labeller.examples(texts[count:], ("ner",))]
    return [
        types.for_rehearsal(each, only_kept) for only_kept, part in ((False, general), (True, further)) for each in part
    ]


def _only_for(example: Example, tasks: Sequence[str]) -> Example:
    return example.replace(untaught=tuple(task for task in TASKS if task not in tasks))
