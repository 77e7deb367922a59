"""Scoring a model on a labelled corpus."""

from collections.abc import Collection, Sequence
from typing import Any

from ltptorch.errors import LtpTorchError
from ltptorch.evaluation.metrics import Scoring, metric_for
from ltptorch.evaluation.wrong_sentences import WrongSentence, differences_in
from ltptorch.models.chain.hashed_features import HashedFeatures
from ltptorch.runtime.runner import Runner
from ltptorch.tasks.example import Example
from ltptorch.tasks.table import LAYERS, TASKS, span_types


def score_model(
    runner: Runner,
    examples: Sequence[Example],
    gold: Collection[str] = (),
    tasks: Collection[str] | None = None,
    known: Collection[str] | None = None,
    types: Collection[str] | None = None,
    wrong: list[WrongSentence] | None = None,
) -> dict[str, dict[str, Any]]:
    """Scores in percent, for the tasks that both the model and the corpus have.

    Args:
        gold: layers to hand to the model. Those that it needs and has no stage for are handed over too.
        known: the vocabulary, for OOV recall. By default, the segmenter's lexicon and all single characters.
        types: the entity types to score. By default, all that the examples mark.
        wrong: a list to which each sentence with an error is added.
    """
    stages = runner.stages
    labelled = [task for task in stages.tasks if any(map(TASKS[task].is_labelled, examples))]
    scored = [task for task in tasks or labelled if task not in gold]
    given = {*gold, *(need for task in scored for need in stages[task].needs if need not in stages.tasks)}
    given |= {"seg"} if given else set()
    scored = [task for task in scored if task not in given]
    if not scored:
        raise LtpTorchError(
            f"There is nothing to score: the model does {', '.join(stages.tasks)}, "
            "and the corpus has labels for none of these that is not given."
        )
    partial = not any(example.words for example in examples) and (
        tasks is not None or any(example.known_words for example in examples)
    )
    if known is None and "seg" in scored:
        known = _known_words(stages["seg"], examples)
    scoring = Scoring(known, partial, types or span_types(examples) or None)
    metrics = {task: metric_for(task, scoring) for task in scored}
    examples = [_closed_up(each) for each in examples if any(metric.applies_to(each) for metric in metrics.values())]
    items = [_item(example, given, scored) for example in examples]
    used = set()
    for example, doc in zip(examples, runner.pipe(items, tuple(scored))):
        applying = [metric for metric in metrics.values() if metric.applies_to(example)]
        for metric in applying:
            metric.add(example, doc)
            used.add(metric.task.name)
        if wrong is not None and (differences := differences_in(example, doc, applying)):
            wrong.append(WrongSentence(example.where, example.text, differences))
    return {task: metric.scores() for task, metric in metrics.items() if task in used}


def _item(example: Example, given: Collection[str], scored: Collection[str]) -> Any:
    """What the model is shown: the text, or the words with the labels of the ``given`` tasks."""
    if not given:
        return example.text
    layers = {TASKS[task].layers[0].name: example.layer(TASKS[task].layers[0].name) for task in given}
    if any(value is None or None in value for value in layers.values()):
        raise LtpTorchError(
            f"{example.where}: the model is to be given {' and '.join(task for task in TASKS if task in given)}, "
            "and this sentence lacks that. Use a corpus that has it."
        )
    for layer in (TASKS[task].layers[0] for task in scored):
        layers |= layer.given_with_words(example.layer(layer.name) or [])
    return layers | {"words": example.forms}


def _known_words(segmenter: Any, examples: Sequence[Example]) -> set[str] | None:
    if segmenter is None or not (features := segmenter.find(HashedFeatures)) or not features.lexicon.word_count:
        return None
    words = list({word for example in examples for word in example.forms})
    values = features.lexicon.values_of(features.spelled(words))
    return {word for word, value in zip(words, values) if len(word) == 1 or value}


def _closed_up(example: Example) -> Example:
    """The example with the whitespace between its words removed, and its offsets adjusted."""
    forms = example.forms
    if example.words is None or sum(map(len, forms)) == len(example.text):
        return example
    closed = Example.of_words(forms)
    moved = {
        old[0] + step: new[0] + step
        for old, new in zip(example.words or (), closed.words or ())
        for step in range(old[1] - old[0])
    }
    layers = {name: layer.moved(value, moved) for name, layer in LAYERS.items() if (value := example.layer(name))}
    unknown = [
        (moved[start], moved[end - 1] + 1) for start, end in example.unknown_spans if {start, end - 1} <= moved.keys()
    ]
    return example.replace(**layers | {"text": closed.text, "words": closed.words, "unknown_spans": unknown})
