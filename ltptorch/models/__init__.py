"""The stages, as ``nn.Module``s. Importing a stage's class is what makes its kind known to checkpoints."""

from ltptorch.models.chain import guided_recognizer  # noqa: F401
from ltptorch.models.chain.scorer import Scorer
from ltptorch.models.chain.stages import new_chain
from ltptorch.models.crf import CRF
from ltptorch.models.encoder import heads  # noqa: F401
from ltptorch.models.parser import nivre, parser  # noqa: F401
from ltptorch.models.settings import Settings
from ltptorch.models.stage import Stage

__all__ = ["CRF", "Scorer", "Settings", "Stage", "new_chain"]
