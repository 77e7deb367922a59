"""A model's own answers, as labels."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

from ltptorch.checkpoint.locate_model import find_stages
from ltptorch.corpora.read import examples_of_records
from ltptorch.doc import Doc
from ltptorch.models.stage import Stage
from ltptorch.runtime.runner import Runner
from ltptorch.tasks.example import Example, TypedSpan
from ltptorch.training.progress import Progress

# In characters. An encoder on a CPU takes seconds over this many, so progress can be shown.
_BATCH = 4096


class Labeller(NamedTuple):
    runner: Runner
    watch: Callable[[int], None] = lambda characters: None
    """Is told now and then how many characters have been labelled."""

    def docs(self, texts: Sequence[str], tasks: tuple[str, ...]) -> Iterator[Doc]:
        progress, done, total = (
            Progress(f"Labelling {len(texts):,} texts for {', '.join(tasks)}"),
            0,
            sum(map(len, texts)),
        )
        for doc in self.runner.pipe(texts, tasks, _BATCH):
            done += len(doc.text)
            if progress.report(done / max(total, 1)):
                self.watch(done)
            yield doc

    def examples(self, texts: Sequence[str], tasks: tuple[str, ...]) -> list[Example]:
        """Each sentence of the texts, labelled for these tasks and for those that they need."""
        return examples_of_records(doc.to_dict() for doc in self.docs(texts, tasks) if doc.sentences)

    def entities(self, examples: Sequence[Example]) -> list[list[TypedSpan]]:
        docs = self.docs([example.text for example in examples], ("ner",))
        return [[(start, end, kind) for _, kind, start, end in doc.entities or ()] for doc in docs]


def completed(stages: Mapping[str, Stage]) -> Runner:
    """A model that expects its words or tags to be given gets the bundled model's."""
    lacking = {need for stage in stages.values() for need in stage.needs} - set(stages)
    return Runner.of({**find_stages("base"), **stages} if lacking else stages)


def with_other_words(example: Example, doc: Doc) -> Example:
    """Where only some words or entities are marked, the model's words that agree with them count as known too.

    Entities give only positive examples of boundaries, so training on them alone would over-segment.
    """
    marked = example.known_words or []
    edges = {edge for entity in example.entities or () for edge in entity[:2]}
    taken = {position for span in (*marked, *example.unknown_spans) for position in range(*span)}
    agreeing = [
        (start, end)
        for start, end in doc.offsets or ()
        if edges.isdisjoint(range(start + 1, end)) and taken.isdisjoint(range(start, end))
    ]
    return example.replace(known_words=sorted([*marked, *agreeing]))
