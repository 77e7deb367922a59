"""Adding a model's own answers to a corpus, where its gold labels alone would teach the wrong thing."""

import itertools
from collections.abc import Callable, Iterable, Sequence

from ltptorch.corpora.read import examples_of_records
from ltptorch.errors import LtpTorchError
from ltptorch.models.stage import Stage
from ltptorch.runtime.fill_layers import answers_of
from ltptorch.runtime.runner import Runner
from ltptorch.tasks.example import Example
from ltptorch.tasks.table import TASKS
from ltptorch.training.context import Context
from ltptorch.training.messages import say


def segmenter_examples(context: Context, examples: Sequence[Example]) -> list[Example]:
    """Where only some words or entities are marked, the base model's other words count as known too.

    Entities give only positive examples of boundaries, so training on them alone would over-segment.
    """
    if "seg" not in context.base:
        if not any(map(TASKS["seg"].is_labelled, examples)):
            say("seg: entities only show where some words end, which is too little to learn from. Train --from base.")
        return list(examples)
    docs = Runner.of(context.base).pipe((example.text for example in examples if example.words is None), ("seg",))
    filled = []
    for example in examples:
        if example.words is None:
            marked = example.known_words or []
            edges = {edge for entity in example.entities or () for edge in entity[:2]}
            taken = {position for span in (*marked, *example.unknown_spans) for position in range(*span)}
            agreeing = [
                (start, end)
                for start, end in next(docs).offsets or ()
                if edges.isdisjoint(range(start + 1, end)) and taken.isdisjoint(range(start, end))
            ]
            example = example.replace(known_words=sorted([*marked, *agreeing]))
        filled.append(example)
    return filled


def with_tags(examples: Sequence[Example], tagger: Stage) -> list[Example]:
    """The examples with the tagger's tags in place of their own."""
    return [
        example.replace(pos=tags)
        for example, tags in zip(examples, answers_of(Runner.of({"pos": tagger}), "pos", examples))
    ]


def entity_types(examples: Sequence[Example]) -> list[str]:
    if not (types := TASKS["ner"].labels_in(examples)):
        raise LtpTorchError(
            "The corpus marks no entity at all, so a recognizer cannot be trained. "
            "Mark some, or leave ner out of --tasks."
        )
    return types


def jackknifed(
    examples: Sequence[Example], train_tagger: Callable[[list[Example]], Stage], folds: int = 3
) -> list[Example]:
    """Each stretch of the examples with the tags of a tagger that was trained on the others.

    Gold tags nearly give names away, and a recognizer trained on them fails on a real tagger's output.
    """
    edges = [len(examples) * fold // folds for fold in range(folds + 1)]
    return [
        example
        for first, last in itertools.pairwise(edges)
        for example in with_tags(examples[first:last], train_tagger([*examples[:first], *examples[last:]]))
    ]


def with_entities_of(examples: Sequence[Example], runner: Runner, types: Sequence[str]) -> list[Example]:
    """The examples with the model's entities of these ``types`` as well, where they touch none of the corpus's."""
    merged = []
    for example, doc in zip(examples, runner.pipe((example.text for example in examples), ("ner",))):
        own = example.entities or []
        found = [
            (start, end, kind)
            for _, kind, start, end in doc.entities or ()
            if kind in types and all(end <= span[0] or span[1] <= start for span in own)
        ]
        merged.append(
            example.replace(
                entities=sorted(own + found), known_types=example.known_types and example.known_types | set(types)
            )
        )
    return merged


def share_off_words(examples: Sequence[Example]) -> float:
    """The share of entities that begin or end inside a word."""
    total = off = 0
    for example in examples:
        starts, ends = ({span[side] for span in example.words or ()} for side in (0, 1))
        total += len(example.entities or ())
        off += sum(start not in starts or end not in ends for start, end, _ in example.entities or ())
    return off / max(total, 1)


def labelled_by(runner: Runner, texts: Iterable[str], tasks: tuple[str, ...]) -> list[Example]:
    """Each sentence of the texts with the model's own answers for these tasks. A model that needs words gives none."""
    needs = {need for task in tasks for need in runner.stages[task].needs}
    if not needs <= set(runner.stages.tasks):
        return []
    return examples_of_records(doc.to_dict() for doc in runner.pipe(texts, tasks) if doc.sentences)
