"""What the HTML view's parts share: escaping, colours, and the mark of a doubtful answer."""

import html
import zlib
from collections.abc import Iterable
from itertools import repeat

from ltptorch.results.views import Sentence
from ltptorch.text.visible import visible

# What is less likely than this to be right is marked.
DOUBTFUL = 0.7
_HUES = {"Nh": 30, "Ni": 210, "Ns": 120, "Nz": 300, "A0": 60, "A1": 180, "A2": 270}
_OTHER_HUES = (0, 60, 90, 150, 180, 240, 270, 330)
HUE_RULES = "\n".join(f".ltp .hue{hue} {{ --tint: hsl({hue} 85% 86%) }}" for hue in range(0, 360, 30))


def escaped(text: str) -> str:
    return html.escape(visible(text))


def hue_class(kind: str) -> str:
    """A type has the same colour on every page."""
    return f"hue{_HUES.get(kind, _OTHER_HUES[zlib.crc32(visible(kind).encode()) % len(_OTHER_HUES)])}"


def doubt_classes(sentence: Sentence, layer: str) -> Iterable[str]:
    """For each item of the layer, what to add to its classes."""
    probabilities = (sentence.confidence or {}).get(layer)
    return repeat("") if probabilities is None else [" doubtful" * (each < DOUBTFUL) for each in probabilities]
