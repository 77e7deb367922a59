"""Scoring a model on a labelled corpus."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any

from ltptorch.errors import LtpTorchError
from ltptorch.evaluation.metrics import Scorer
from ltptorch.models.chain.linear import LinearChain
from ltptorch.pipeline import Pipeline
from ltptorch.tasks.example import Example
from ltptorch.training.chain.lexicons import spelled


def evaluate(
    nlp: Pipeline,
    examples: Sequence[Example],
    gold: Collection[str] = (),
    tasks: Collection[str] | None = None,
    known: Collection[str] | None = None,
    types: Collection[str] | None = None,
) -> dict[str, dict[str, Any]]:
    """Scores in percent, for the tasks that both the model and the corpus have.

    Args:
        gold: layers to hand to the model. Those that it needs and has no stage for are handed over too.
        known: the vocabulary, for OOV recall. By default, the segmenter's lexicon and all single characters.
        types: the entity types to score. By default, all that either side has.
    """
    scored = [
        task
        for task in tasks or (task for task in nlp.tasks if any(each.has(task) for each in examples))
        if task not in gold
    ]
    given = {*gold, *(need for task in scored for need in getattr(nlp, task).needs if need not in nlp.tasks)}
    given |= {"seg"} if given else set()
    scored = [task for task in scored if task not in given]
    if not scored:
        raise LtpTorchError(
            f"There is nothing to score: the model does {', '.join(nlp.tasks)}, "
            "and the corpus has labels for none of these that is not given."
        )
    partial = not any(example.words for example in examples) and (
        tasks is not None or any(example.known_words for example in examples)
    )
    examples = [
        example for example in examples if any(example.has(task) or (task == "seg" and partial) for task in scored)
    ]
    for example in examples:
        if ("seg" in given and example.words is None) or (
            "pos" in given and (example.pos is None or None in example.pos)
        ):
            raise LtpTorchError(
                f"{example.where}: the model is to be given {' and '.join(sorted(given, reverse=True))}, "
                "and this sentence lacks that. Use a corpus that has it."
            )
    examples = [example if example.words is None else _closed_up(example) for example in examples]
    if given:
        items: Any = ({"words": each.forms, "pos": each.pos if "pos" in given else None} for each in examples)
    else:
        items = (example.text for example in examples)
    if known is None and "seg" in scored:
        known = _known_words(nlp.seg, examples)  # type: ignore[arg-type]
    scorer = Scorer(scored, known, partial, types)
    for example, doc in zip(examples, nlp.pipe(items, scored)):
        scorer.add(example, doc)
    return scorer.scores()


def _known_words(segmenter: LinearChain, examples: Sequence[Example]) -> set[str] | None:
    if not (lexicon := segmenter.words()):
        return None
    words = list({word for example in examples for word in example.forms})
    return {word for word, form in zip(words, spelled(words, segmenter)) if len(word) == 1 or form in lexicon}


def _closed_up(example: Example) -> Example:
    """The example with nothing between its words."""
    forms = example.forms
    if sum(map(len, forms)) == len(example.text):
        return example
    closed = Example.of_words(forms)
    moved = {
        old[0] + step: new[0] + step
        for old, new in zip(example.words or (), closed.words or ())
        for step in range(old[1] - old[0])
    }
    entities = example.entities and [
        (moved.get(start, -1), moved.get(end - 1, -1) + 1, kind) for start, end, kind in example.entities
    ]
    return replace(example, text=closed.text, words=closed.words, entities=entities)
