"""The options of a command that say which model runs, and how."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import torch

from ltptorch.checkpoint.locate_model import model_files
from ltptorch.corpora.dictionary_files import entity_entries, word_entries
from ltptorch.pipeline import load, runner_of
from ltptorch.runtime.runner import Runner
from ltptorch.text.dictionary import SOFT, WHOLE_WORD


@dataclass(frozen=True)
class ModelChoice:
    model: str = "base"
    device: str = "cpu"
    backend: str = "auto"
    exact: bool = False
    threads: int | None = None
    user_words: Sequence[str] = ()
    soft_words: Sequence[str] = ()
    user_entities: Sequence[str] = ()
    encoding: str | None = None

    @classmethod
    def among(cls, options: Mapping[str, Any]) -> "ModelChoice":
        return cls(**{each.name: options[each.name] for each in fields(cls) if each.name in options})

    @property
    def files(self) -> list[str | Path]:
        return [*model_files(self.model), *self.user_words, *self.soft_words, *self.user_entities]

    def runner(self, device: torch.device | None = None) -> Runner:
        entries = [entry for path in self.user_words for entry in word_entries(path, WHOLE_WORD, self.encoding)]
        entries += [entry for path in self.soft_words for entry in word_entries(path, SOFT, self.encoding)]
        entries += [entry for path in self.user_entities for entry in entity_entries(path, self.encoding)]
        runner = runner_of(load(self.model, device or self.device, self.backend, self.exact, threads=self.threads))
        if self.threads and self.backend == "torch":
            torch.set_num_threads(1)
        return runner.with_entries(entries) if entries else runner
