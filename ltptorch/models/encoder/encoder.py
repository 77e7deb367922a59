"""The pretrained encoder that heads share. It runs once a batch, and gives a vector for each unit."""

import json
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from ltptorch.decode.chain.forward import FORBIDDEN
from ltptorch.models.encoder import fast_network
from ltptorch.models.encoder.pretrained import (
    add_adapter,
    blank_network,
    find_again,
    find_encoder,
    library,
    load_pretrained,
    remember_folder,
    shareable_name,
    weights_checksum,
)
from ltptorch.models.encoder.word_pieces import UnitPieces, Windows, batches_by_width, padded_widths, shared_widths
from ltptorch.models.hub import DEFAULT_HUB
from ltptorch.models.settings import Settings
from ltptorch.models.stored import StoredModule
from ltptorch.native.jit import Array
from ltptorch.native.transfer import upload_integers
from ltptorch.text.sequences import Sequences
from ltptorch.text.spans import ranges
from ltptorch.text.tokens import Tokens
from ltptorch.text.units import units_within

# The most subword tokens in one forward pass.
_HOST_PASS, _DEVICE_PASS = 1 << 11, 1 << 15
_PIECE_DROPOUT = 0.05


@dataclass(frozen=True, kw_only=True)
class EncoderSettings(Settings):
    name: str
    """On the hub, or ``./`` and the name of a local folder."""
    revision: str | None = None
    """Its commit on the hub."""
    checksum: str
    """The SHA-256 of the pretrained weights that the adapter was trained on."""
    rank: int
    """The LoRA rank. With 0 there is no adapter: the whole encoder was fine-tuned, and the checkpoint holds it."""
    layers: int
    """How many of the top layers have the adapter."""
    special_pieces: tuple[int, ...]
    """The ids of the tokeniser's CLS, SEP, padding and unknown tokens."""


class Encoded(NamedTuple):
    units: Tokens
    vectors: Tensor
    """``[units, width]``."""


class _Latest(dict["Encoder", tuple[tuple[int, int], Encoded]]):
    """For each encoder, the range of a batch's sentences that it read last, with their vectors."""


class Encoder(StoredModule):
    kind = "encoder"
    settings_class = EncoderSettings
    settings: EncoderSettings

    def __init__(self, settings: EncoderSettings, network: Any, tokeniser: Any) -> None:
        super().__init__(settings)
        self.network, self.pieces = network, UnitPieces(tokeniser, settings.special_pieces[3])
        if settings.rank:
            add_adapter(network, settings.rank, settings.layers)
        self._remembered: dict[tuple[str, ...], Tensor] | None = None
        self.eval()

    @classmethod
    def pretrained(cls, name: str, rank: int, layers: int) -> "Encoder":
        folder = find_encoder(name)
        network, tokeniser = load_pretrained(folder)
        special = tokeniser.cls_token_id, tokeniser.sep_token_id, tokeniser.pad_token_id or 0, tokeniser.unk_token_id
        checksum, shared = weights_checksum(folder), shareable_name(name)
        if rank:  # Only an adapter has to find the folder again.
            remember_folder(shared, checksum, folder)
        settings = EncoderSettings(
            name=shared,
            revision=None if shared.startswith("./") else folder.name,  # The hub's cache names a folder by its commit.
            checksum=checksum,
            rank=rank,
            layers=layers,
            special_pieces=special,
        )
        return cls(settings, network, tokeniser.backend_tokenizer)

    @classmethod
    def restore(cls, settings: Any, tensors: dict[str, Tensor], **parts: Any) -> "Encoder":
        if settings.rank:
            folder = find_again(settings.name, settings.checksum, settings.revision, parts.get("hub", DEFAULT_HUB))
            if Path(settings.name).is_absolute():  # As formats 1 and 2 have it. A later save must not hold the path.
                settings = replace(settings, name=shareable_name(settings.name))
                remember_folder(settings.name, settings.checksum, folder)
            network, tokeniser = load_pretrained(folder)
            encoder = cls(settings, network, tokeniser.backend_tokenizer)
        else:
            config, tokeniser = (tensors[name].numpy().tobytes().decode() for name in ("config", "tokeniser"))
            encoder = cls(settings, blank_network(config), library("tokenizers").Tokenizer.from_str(tokeniser))
        encoder.load_stored(tensors)
        return encoder

    def stored_tensors(self) -> dict[str, Tensor]:
        if self.settings.rank:
            return {name: tensor for name, tensor in self.state_dict().items() if ".lora_" in name}
        config = {key: value for key, value in self.network.config.to_dict().items() if key != "_name_or_path"}
        texts = {"config": json.dumps(config, sort_keys=True), "tokeniser": self.pieces.tokeniser.to_str()}
        return self.state_dict() | {
            name: torch.frombuffer(bytearray(text.encode()), dtype=torch.uint8) for name, text in texts.items()
        }

    def tune_whole(self) -> None:
        """Merge the adapter into the weights, and let all of them learn."""
        if self.settings.rank:
            self.settings = replace(self.settings, rank=0)
            self.network = fast_network.merged(self.network)
        self.network.requires_grad_(True)
        self.forget_weights()

    def freeze(self) -> None:
        """Freeze all weights. A sentence's vectors then never change, so each is computed once and cached."""
        self.requires_grad_(False)
        self._remembered = {}
        self.forget_weights()

    @property
    def width(self) -> int:
        return self.network.config.hidden_size  # type: ignore[no-any-return]

    @property
    def matrix_type(self) -> torch.dtype:
        stored: torch.dtype = self.network.get_input_embeddings().weight.dtype
        return fast_network.matrix_type(self.width, self.device) if stored == torch.float32 else stored

    def precision(self) -> AbstractContextManager[Any]:
        """The context for large matrix products: autocast, where bfloat16 is quicker."""
        return torch.autocast(self.device.type, torch.bfloat16) if self.matrix_type == torch.bfloat16 else nullcontext()

    def train(self, mode: bool = True) -> "Encoder":
        """The network's own dropout stays off, since on a CPU it is slow. Random tokens become UNK instead."""
        self.training = mode
        self.forget_weights()
        return self

    def _fast_network(self) -> Any:
        """A pass with gradients drops the merged copy, since a fused optimiser's step would go unnoticed."""
        if torch.is_grad_enabled():
            self._from_weights.pop("inference", None)
            return self.from_weights("training", lambda: fast_network.for_training(self.network, self.matrix_type))
        learned = self.from_weights("learned", lambda: [each for each in self.parameters() if each.requires_grad])
        if (version := sum(each._version for each in learned if not each.is_inference())) != self._version_seen:
            self._version_seen = version
            self._from_weights.pop("inference", None)
        return self.from_weights("inference", lambda: fast_network.for_inference(self.network, self.matrix_type))

    def forward(self, pieces: Tensor, lengths: Tensor) -> Tensor:
        """``[windows, time] -> [windows, time, width]``."""
        is_padding = torch.arange(pieces.size(1), device=pieces.device) >= lengths[:, None]
        if self.training and torch.is_grad_enabled():
            is_dropped = (torch.rand(pieces.shape, device=pieces.device) < _PIECE_DROPOUT) & ~is_padding
            pieces = pieces.masked_fill(is_dropped, self.settings.special_pieces[3])
        # Given a mask of two axes, transformers would wait for the device to see whether it masks anything.
        mask = (is_padding[:, None, None] * FORBIDDEN).to(self.network.get_input_embeddings().weight.dtype)
        with self.precision():
            return self._fast_network()(input_ids=pieces, attention_mask=mask).last_hidden_state.float()  # type: ignore[no-any-return]

    def encoded(self, sequences: Sequences) -> Encoded:
        """The units' vectors, cached on the batch for the other heads. Only the latest range of sentences is kept."""
        batch, sentences = sequences.batch, (sequences.first, sequences.first + len(sequences.tokens.bounds) - 1)
        if (latest := batch.shared.of(_Latest)).get(self, [None])[0] != sentences:
            units = sequences.tokens
            if batch.words is not None:
                units = units_within(
                    batch.located.sentences(*sentences)._replace(codes=batch.folded), batch.spans.codes
                )[0]
            latest[self] = sentences, Encoded(units, self._vectors_or_remembered(units))
        return latest[self][1]

    def _vectors_or_remembered(self, units: Tokens) -> Tensor:
        if self._remembered is None or not len(units.starts):
            return self._vectors(units)
        strings = units.spans.strings()
        sentences = [tuple(strings[first:last]) for first, last in pairwise(units.bounds.tolist())]
        if not all(sentence in self._remembered for sentence in sentences):
            with torch.no_grad():
                self._remembered.update(zip(sentences, self._vectors(units).half().split(list(map(len, sentences)))))
        return torch.cat([self._remembered[sentence] for sentence in sentences]).float()

    def _vectors(self, units: Tokens) -> Tensor:
        """A unit's vector is that of its first piece."""
        pieces, firsts = self.pieces(units.spans.strings())
        # Two positions go to the start and end pieces, and the RoBERTa family reserves two more.
        room = min(self.network.config.max_position_embeddings, 512) - 4
        windows = Windows.over(firsts[units.bounds], room)
        lengths, owners = (
            windows.ends - windows.starts + 2,
            np.searchsorted(windows.own_starts, firsts[:-1], "right") - 1,
        )
        widths = np.minimum((shared_widths if torch.is_grad_enabled() else padded_widths)(lengths), room + 2)
        own_units = np.searchsorted(owners, np.arange(len(lengths) + 1))
        waiting = batches_by_width(widths, _HOST_PASS if self.device.type == "cpu" else _DEVICE_PASS)
        vectors = torch.zeros(len(owners), self.width, device=self.device)
        start, end, padding, _ = self.settings.special_pieces

        def run(group: Array) -> None:
            width, rows = widths[group[0]], np.arange(len(group))
            padded = np.full((len(group), width), padding)
            padded[:, 0], padded[rows, lengths[group] - 1] = start, end
            padded.ravel()[ranges(rows * width + 1, rows * width + lengths[group] - 1)] = pieces[
                ranges(windows.starts[group], windows.ends[group])
            ]
            chosen = ranges(own_units[group], own_units[group + 1])
            cells = (
                np.repeat(rows * width + 1 - windows.starts[group], own_units[group + 1] - own_units[group])
                + firsts[chosen]
            )
            found = self(*(upload_integers(each, self.device) for each in (padded, lengths[group])))
            vectors[upload_integers(chosen, self.device)] = found.flatten(0, 1)[upload_integers(cells, self.device)]

        while waiting:
            group = waiting.pop()
            try:
                run(group)
            except torch.cuda.OutOfMemoryError:
                if len(group) == 1:
                    raise
                waiting += np.array_split(group, 2)
        return vectors
