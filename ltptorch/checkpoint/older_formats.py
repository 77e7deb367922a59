"""Building today's modules from the entries of format versions 1 and 2.

Those left out every setting that had its default, held a chain and its scorer as one module, and spelled lexicons out.
"""

import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np
from torch import Tensor

from ltptorch.models.chain.chain_stage import ChainStage
from ltptorch.models.chain.guided_recognizer import GuidedRecognizer, GuidedScheme
from ltptorch.models.chain.stages import CHAINS, hashed_chain
from ltptorch.models.encoder.encoder_scorer import EncoderScorer, EncoderScorerSettings
from ltptorch.models.encoder.heads import with_lexical_scores
from ltptorch.models.stored import KINDS

_LARGEST_LEXICON = 1 << 30

# The defaults of those versions. They stay as they are, whatever becomes of the classes' own.
_COMMON = {"labels": (), "temperature": 1.0}
_FEATURES = {"templates": (), "classes": {}, "match_lengths": (1, 5), "scale": 1.0, "fold": True, "arch": None}
_BIAFFINE = {"labelled": True, "context_size": 0}
_DEFAULTS: dict[str, Mapping[str, Any]] = {
    "segmenter": _FEATURES | {"attachments": ("第-—上初", "年月日时分秒点万亿千百多余%‰.", "拉", "机站")},
    "tagger": _FEATURES | {"tag_sets": ()},
    "recognizer": _FEATURES | {"over": "words", "needs": ("seg", "pos"), "listed_types": ()},
    "parser": {"labelled": True, "spelled_clusters": False, "cluster4": (), "cluster6": (), "cluster": ()},
    "biaffine-parser": _BIAFFINE,
    "graph-parser": _BIAFFINE,
}
_HEADS = {
    "encoder-segmenter": "segmenter",
    "encoder-lexical-segmenter": "segmenter",
    "encoder-tagger": "tagger",
    "encoder-lexical-tagger": "tagger",
    "encoder-recognizer": "recognizer",
}


def present_kind(kind: str) -> str:
    return _HEADS.get(kind, kind)


def restore(kind: str, stated: Mapping[str, Any], tensors: dict[str, Tensor], **parts: Any) -> Any:
    if kind == GuidedRecognizer.kind:
        return _guided(dict(stated), tensors)
    module_class: Any = KINDS[present_kind(kind)]
    settings = {**_COMMON, **_DEFAULTS.get(module_class.kind, {}), **stated}
    if not issubclass(module_class, ChainStage):
        return module_class.restore(module_class.settings_class.from_json(settings), tensors, **parts)
    if kind in _HEADS:
        return _head(module_class.task, settings, tensors, **parts)
    arrays = {name: tensor.numpy() for name, tensor in tensors.items()}
    if "lexicon.zlib" in arrays:
        words = zlib.decompressobj().decompress(arrays.pop("lexicon.zlib").data, _LARGEST_LEXICON)
        arrays["lexicon"] = np.frombuffer(bytearray(words), np.uint8)
    return hashed_chain(module_class.task, arrays, **settings)


def _head(task: str, settings: Mapping[str, Any], tensors: dict[str, Tensor], encoder: Any, lexical: Any = None) -> Any:
    scheme_class = CHAINS[task].settings_class
    scheme = scheme_class.from_json({name: settings[name] for name in scheme_class.field_names() & settings.keys()})
    own = EncoderScorerSettings(labels=scheme.labels, reads_words=task == "pos")
    scorer = EncoderScorer.restore(own, {"weight": tensors["weight"]}, encoder=encoder)
    head = CHAINS[task](scheme, scorer, tensors["transitions"])
    return head if lexical is None else with_lexical_scores(head, lexical)


def _guided(stated: dict[str, Any], tensors: dict[str, Tensor]) -> GuidedRecognizer:
    guides = {name.removeprefix("guide."): tensors.pop(name) for name in list(tensors) if name.startswith("guide.")}
    guide, kept = restore("recognizer", stated.pop("guide"), guides), stated.pop("kept", ())
    plain = restore("recognizer", stated, tensors)
    scheme = GuidedScheme.from_json(plain.settings.to_json() | {"kept": kept})
    return GuidedRecognizer(scheme, plain.scorer, plain.transitions.detach(), guide=guide)
