"""jieba's interface, on the bundled model: ``from ltptorch.compat import jieba``.

The shapes and conventions are jieba's. The words are ours, and entries are hints that yield where the model is sure.
Importing it also makes it this process's ``jieba``, so that a script's later ``import jieba.posseg`` is ours too.
"""

import logging
import sys

from ltptorch.compat.jieba import analyse, posseg
from ltptorch.compat.jieba.tokenizer import Tokenizer, dt

__all__ = [
    "Tokenizer",
    "add_word",
    "analyse",
    "cut",
    "cut_for_search",
    "default_logger",
    "del_word",
    "disable_parallel",
    "dt",
    "enable_paddle",
    "enable_parallel",
    "get_FREQ",
    "initialize",
    "lcut",
    "lcut_for_search",
    "load_userdict",
    "posseg",
    "setLogLevel",
    "set_dictionary",
    "suggest_freq",
    "tokenize",
    "user_word_tag_tab",
]

# The release of jieba whose interface this is.
__version__ = "0.42.1"
default_logger = logging.getLogger(__name__)

cut, lcut, cut_for_search, lcut_for_search, tokenize = (
    dt.cut,
    dt.lcut,
    dt.cut_for_search,
    dt.lcut_for_search,
    dt.tokenize,
)
add_word, del_word, suggest_freq, get_FREQ = dt.add_word, dt.del_word, dt.suggest_freq, dt.get_FREQ
initialize, load_userdict, set_dictionary = dt.initialize, dt.load_userdict, dt.set_dictionary
user_word_tag_tab = dt.user_word_tag_tab


def setLogLevel(log_level: int | str) -> None:
    default_logger.setLevel(log_level)


def enable_paddle() -> None:
    """It changes nothing, and installs nothing: one model serves every mode."""


def enable_parallel(processnum: int | None = None) -> None:
    """It changes nothing. ``ltptorch.load().pipe`` is the way to use every core."""


def disable_parallel() -> None:
    """It changes nothing."""


if "jieba" in sys.modules:
    default_logger.warning(
        "The real jieba was imported before ltptorch's, and what came from it stays as it is. "
        "To replace all of it, put `from ltptorch.compat import jieba` above every other import."
    )
sys.modules.update({"jieba": sys.modules[__name__], "jieba.posseg": posseg, "jieba.analyse": analyse})
sys.modules.update({f"jieba.analyse.{part}": analyse for part in ("analyzer", "textrank", "tfidf")})
