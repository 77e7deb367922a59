"""Rehearsal against catastrophic forgetting: a small corpus is mixed with general text that the base model labels."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence

from ltptorch.checkpoint.locate_model import find_stages
from ltptorch.evaluation.metrics import headline
from ltptorch.evaluation.score_model import score_model
from ltptorch.models.stage import Stage
from ltptorch.runtime.runner import Runner
from ltptorch.tasks.example import Example
from ltptorch.tasks.table import TASKS
from ltptorch.training.context import Context, Corpora
from ltptorch.training.general_text import general_texts, held_out_texts
from ltptorch.training.model_labels import labelled_by

# In characters. The amount of rehearsal falls linearly from full at the first corpus size to none at the second.
_SMALL_CORPUS, _LARGE_CORPUS = 3_000, 20_000
# A corpus is repeated until it is this share of the sentences, or the rehearsal would drown it.
_LEAST_SHARE = 0.1
_SAMPLE = 300


def rehearsal(context: Context, corpora: Corpora, most: int, kept_types: Collection[str] = ()) -> list[Example]:
    """Up to ``most`` general sentences, labelled by the base model for those of the tasks that it has.

    A task whose corpus is empty is not being trained, and its answers are to stay as they are.
    ``kept_types`` are the entity types that the learner has labels for, beside those of its corpus.
    """
    characters = sum(map(len, {example.text for examples in corpora.values() for example in examples}))
    count = round(most * min((_LARGE_CORPUS - characters) / (_LARGE_CORPUS - _SMALL_CORPUS), 1))
    if count <= 0 or not characters or not (tasks := tuple(task for task in corpora if task in context.base)):
        return []
    runner = _completed(context.base)
    general = labelled_by(runner, general_texts(count), tasks)
    return (
        _with_types_of(corpora["ner"], general, runner, kept_types, context.options.keep_types)
        if "ner" in tasks and corpora["ner"]
        else general
    )


def repeats(corpus_size: int, rehearsal_size: int) -> int:
    """How often the corpus comes in an epoch."""
    return max(round(_LEAST_SHARE * rehearsal_size / corpus_size), 1)


def _completed(stages: Mapping[str, Stage]) -> Runner:
    """A model that expects its words or tags to be given gets the bundled model's."""
    lacking = {need for stage in stages.values() for need in stage.needs} - set(stages)
    return Runner.of({**find_stages("base"), **stages} if lacking else stages)


def _with_types_of(
    corpus: Sequence[Example], general: list[Example], runner: Runner, kept_types: Collection[str], keeps_all: bool
) -> list[Example]:
    """Keep only the entity types that the learner has. General text is assumed to have no entity of a new type.

    An old type that the corpus seems to have renamed, such as Nh to PER, is marked unknown instead of O.
    """
    types, sample = {*TASKS["ner"].labels_in(corpus), *kept_types}, corpus[:_SAMPLE]
    found, marked = Counter[str](), Counter[str]()
    for example, doc in zip(sample, runner.pipe((example.text for example in sample), ("ner",))):
        for _, kind, start, end in doc.entities or ():
            found[kind] += 1
            marked[kind] += any(first < end and start < last for first, last, _ in example.entities or ())
    renamed = {kind for kind in found if kind not in types and not keeps_all and 2 * marked[kind] >= found[kind]}
    return [
        example.replace(
            entities=[span for span in example.entities or () if span[2] in types],
            unknown_spans=[span[:2] for span in example.entities or () if span[2] in renamed],
        )
        for example in general
    ]


def changes_on_general_text(base: Mapping[str, Stage], stages: Mapping[str, Stage]) -> str:
    """How far the new model's answers are from the base model's, on sentences that no run rehearses."""
    tasks, runner = tuple(task for task in TASKS if task in base), _completed(stages)
    before = labelled_by(_completed(base), held_out_texts(), tasks)
    changed = [
        f"{100 - headline(scores):.1f}% of {TASKS[task].title}"
        for task, scores in score_model(runner, before, tasks=tasks).items()
        if any(example.layer(TASKS[task].layers[0].name) for example in before)
    ]
    report = f"On {len(before)} sentences of general text, these changed: {', '.join(changed) or 'nothing'}."
    if "ner" in base and (new := set(stages["ner"].shown_labels) - set(base["ner"].shown_labels)):
        docs = runner.pipe((example.text for example in before), ("ner",))
        fired = sum(any(entity.type in new for entity in doc.entities or ()) for doc in docs)
        report += f" New entity types are found in {fired} of them."
    return report
