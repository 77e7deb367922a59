"""A tokenizer for spaCy, which finds it under the name ``ltptorch`` through this package's entry point."""

from collections.abc import Callable
from typing import Any

import spacy
from spacy.util import DummyTokenizer

from ltptorch.pipeline import load
from ltptorch.render.spacy_doc import to_spacy
from ltptorch.tasks.table import checked_tasks

# spaCy has no place for roles and semantic graphs.
_TASKS_IN_SPACY = ("seg", "pos", "ner", "dep")


class Tokenizer(DummyTokenizer):
    """Gives spaCy words, sentences, tags, entities and trees. A saved spaCy pipeline names the model, and holds none.

    Attributes:
        pipeline: the ``Pipeline`` that does the work, for calls such as ``add_words``.
    """

    def __init__(self, vocab: Any, model: str, tasks: list[str] | None, device: str) -> None:
        self.vocab, self.pipeline = vocab, load(model, device)
        self._tasks = checked_tasks(
            ["seg", *(tasks or (task for task in _TASKS_IN_SPACY if task in self.pipeline.tasks))]
        )

    def __call__(self, text: str) -> Any:
        return to_spacy(self.pipeline(text, self._tasks), self.vocab)


@spacy.registry.tokenizers("ltptorch")
def create_tokenizer(
    model: str = "base", tasks: list[str] | None = None, device: str = "cpu"
) -> Callable[[Any], Tokenizer]:
    """The arguments are the keys that a spaCy config may give beside ``"@tokenizers": "ltptorch"``."""
    return lambda nlp: Tokenizer(nlp.vocab, model, tasks, device)
