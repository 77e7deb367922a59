"""The stages, as ``nn.Module``s. Importing a stage's class is what makes its kind known to checkpoints."""

from ltptorch.models.chain import guided_recognizer, recognizer, segmenter, tagger  # noqa: F401
from ltptorch.models.crf import CRF
from ltptorch.models.encoder import biaffine, graph_parser, lexical_heads, role_labeller  # noqa: F401
from ltptorch.models.parser import nivre, parser  # noqa: F401
from ltptorch.models.settings import Settings
from ltptorch.models.stage import Stage

__all__ = ["CRF", "Settings", "Stage"]
