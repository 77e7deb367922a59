"""The protocol of a stage: from a batch to inputs, scores, answers and a layer, and how it is made and trained."""

from collections.abc import Sequence
from functools import cache
from typing import Any, ClassVar, TypeVar

import torch
from torch import Tensor

from ltptorch.errors import LtpTorchError, shown
from ltptorch.models.pieces import DEVICE_BUDGET, HOST_BUDGET, in_pieces_on_device, in_pieces_on_host
from ltptorch.models.stored import StoredModule
from ltptorch.native.jit import Array
from ltptorch.tasks.example import Example
from ltptorch.tasks.table import TASKS
from ltptorch.text.batch import Batch, RunOptions
from ltptorch.text.sequences import Sequences
from ltptorch.text.tokens import Labels

Made = TypeVar("Made", bound="Stage")

_CPU = torch.device("cpu")
_STEPS = ("inputs", "forward", "decode", "predict", "shortcut")


class Stage(StoredModule):
    """One task's model. A subclass names its ``task`` and ``kind``, and writes ``inputs``, ``forward`` and ``loss``.

    The defaults of the other methods give each word the label that scores best.
    """

    task: ClassVar[str]
    trainer: ClassVar[str] = "gradient"
    """Names its row in the table of trainers. The default takes AdamW's steps on ``loss``."""
    longest_sentence: ClassVar[int | None] = None
    """In words, for a stage whose work grows faster than a sentence does."""

    @property
    def needs(self) -> tuple[str, ...]:
        """The tasks whose layers this stage reads."""
        return TASKS[self.task].needs

    @property
    def labels(self) -> tuple[str, ...]:
        return self.settings.labels

    @property
    def shown_labels(self) -> tuple[str, ...]:
        """The tags, types or relations that its results can have."""
        return self.labels

    @property
    def is_ltp(self) -> bool:
        """Whether the features are LTP's own, so that there are quirks for ``exact`` to follow."""
        return False

    def summary(self) -> tuple[str, str, str]:
        """Its kind, features and size in words, for ``ltptorch info``."""
        return self.kind, "its own", f"{len(self.labels)} labels"

    # Inference, in the order of the calls.

    def sequences(self, batch: Batch) -> Sequences:
        """The tokens to label, and what is known of them."""
        assert batch.words is not None
        words = batch.words if batch.options.exact and self.is_ltp else batch.folded_words()
        return Sequences(batch, words, batch.pos if "pos" in self.needs else None)

    def inputs(self, sequences: Sequences) -> Any:
        """What ``forward`` takes, on this stage's device."""
        raise NotImplementedError

    def decode(self, scores: Any, sequences: Sequences) -> Tensor:
        """From what ``forward`` gives to the answers, whose last axis runs over the tokens."""
        return scores.argmax(-1)  # type: ignore[no-any-return]

    def store(self, batch: Batch, sequences: Sequences, answers: Array) -> None:
        """Set this task's layers on the batch."""
        setattr(batch, TASKS[self.task].layers[0].name, Labels(answers, self.labels))

    def predict(self, sequences: Sequences) -> Tensor:
        """A transition parser overrides this, since its inputs depend on its own earlier answers."""
        return self.decode(self(self.inputs(sequences)), sequences)

    def answers(self, sequences: Sequences) -> Array:
        """Predict a piece at a time, by the shortcut if it applies and otherwise in PyTorch."""
        self.notice_changes()
        if takes_shortcut(self, sequences.batch.options):
            return in_pieces_on_host(self.shortcut, sequences)  # type: ignore[arg-type]
        # Twice a stage's own batch size, so that all heads on an encoder take its batch in one piece.
        budget = 2 * (self.batch_size or 0) or (HOST_BUDGET if self.device.type == "cpu" else DEVICE_BUDGET)
        return in_pieces_on_device(self.predict, sequences, budget)

    def annotate(self, batch: Batch) -> None:
        sequences = self.sequences(batch)
        self.store(batch, sequences, answers := self.answers(sequences))
        if batch.options.confidence and (probabilities := self.confidence(sequences, answers)) is not None:
            layer = TASKS[self.task].layers[0]
            if layer.hangs_on in ("word", "arc"):  # A tag or a head is right only if its word is.
                probabilities = probabilities * batch.confidence.get("words", 1.0)
            batch.confidence = {**batch.confidence, layer.name: probabilities}

    def confidence(self, sequences: Sequences, answers: Array) -> Array | None:
        """The probability that each item of the layer just stored is right, if the answers tell. It scores nothing."""
        return None

    @property
    def batch_size(self) -> int | None:
        """A batch size in characters, in place of the default.

        Setting it also makes ``pipe`` use one thread on a CPU.
        """
        return None

    # Creating, extending and training.

    @classmethod
    def create(cls: type[Made], examples: Sequence[Example]) -> Made:
        """An untrained stage with the examples' labels."""
        return cls(cls.settings_class(labels=tuple(TASKS[cls.task].labels_in(examples))))

    def extend(self, examples: Sequence[Example]) -> None:
        """Add the examples' labels, features and words, without changing any answer."""
        if new := [label for label in TASKS[self.task].labels_in(examples) if label not in self.labels]:
            raise LtpTorchError(
                f"The {self.kind} stage cannot take new labels, such as {shown(new[0])}. Train a new one."
            )

    def loss(self, examples: Sequence[Example], batch: Batch) -> Tensor:
        """The loss, summed over the examples. ``batch`` is their ``gold_batch``, with the layers that this reads."""
        raise LtpTorchError(
            f"The {self.kind} stage is trained only by `ltptorch train`. Leave {self.task!r} out of tasks."
        )


def takes_shortcut(stage: Stage, options: RunOptions) -> bool:
    """Whether its ``shortcut(sequences)``, which gives the answers of ``predict`` by CPU kernels, is used."""
    return has_shortcut(stage) and options.engine(_CPU if options.is_small else stage.device) == "numba"


def has_shortcut(module: StoredModule) -> bool:
    """A shortcut never calls the module or its scorer, so a hook or another ``forward`` on either rules it out."""
    own = vars(module)  # A module's attributes are slow enough to show in a call on one sentence.
    if own["_forward_hooks"] or own["_forward_pre_hooks"] or "forward" in own or not _shortcut_is_current(type(module)):  # type: ignore[arg-type]
        return False
    return "scorer" not in own["_modules"] or has_shortcut(own["_modules"]["scorer"])


@cache
def _shortcut_is_current(kind: type) -> bool:
    """A shortcut duplicates the other steps, so a subclass that overrides any of them loses it."""
    return "shortcut" in next(each for each in kind.__mro__ if not each.__dict__.keys().isdisjoint(_STEPS)).__dict__


def check_labels(found: Sequence[str], known: Sequence[str], what: str) -> None:
    for name in found:
        if name not in known:
            raise LtpTorchError(
                f"The {what} {shown(name)} is not among this model's ({', '.join(known)}). "
                "Add it with nlp.extend(sentences) first."
            )


def weight_as(module: StoredModule, name: str, dtype: torch.dtype) -> Tensor:
    """A parameter in the precision of the run. Where no gradient is wanted, the converted copy is kept."""
    weight: Tensor = getattr(module, name)
    if weight.dtype == dtype or torch.is_grad_enabled():
        return weight.to(dtype)
    return module.from_weights((name, dtype), lambda: weight.detach().to(dtype))
