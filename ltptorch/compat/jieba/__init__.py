"""jieba's interface, on the bundled model: ``from ltptorch.compat import jieba``.

The shapes and conventions are jieba's. The words are ours, and entries are hints that yield where the model is sure.
"""

from ltptorch.compat.jieba import analyse, posseg
from ltptorch.compat.jieba.tokenizer import Tokenizer, dt

__all__ = [
    "Tokenizer",
    "add_word",
    "analyse",
    "cut",
    "cut_for_search",
    "del_word",
    "disable_parallel",
    "dt",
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
]

cut, lcut, cut_for_search, lcut_for_search, tokenize = (
    dt.cut,
    dt.lcut,
    dt.cut_for_search,
    dt.lcut_for_search,
    dt.tokenize,
)
add_word, del_word, suggest_freq, get_FREQ = dt.add_word, dt.del_word, dt.suggest_freq, dt.get_FREQ
initialize, load_userdict, set_dictionary = dt.initialize, dt.load_userdict, dt.set_dictionary


def setLogLevel(log_level: object) -> None:
    """It changes nothing, since nothing is logged."""


def enable_parallel(processnum: int | None = None) -> None:
    """It changes nothing. ``ltptorch.load().pipe`` is the way to use every core."""


def disable_parallel() -> None:
    """It changes nothing."""
