"""``jieba.analyse.ChineseAnalyzer``, for Whoosh's search indexes. Only this file imports Whoosh."""

from collections.abc import Callable, Collection, Iterator
from typing import Any

from whoosh import analysis
from whoosh.lang.porter import stem

from ltptorch.compat.jieba.tokenizer import dt

STOP_WORDS = analysis.STOP_WORDS | frozenset("的了和")


class ChineseTokenizer(analysis.Tokenizer):
    def __call__(self, text: str, **options: Any) -> Iterator[Any]:
        """The words of search mode. A token's position is its offset, since a word and those inside it overlap."""
        token = analysis.Token()  # Whoosh's tokenizers yield one object again and again.
        for word, start, end in dt.tokenize(text, "search"):
            if any(map(str.isalnum, word)):
                token.text = token.original = word
                token.pos, token.startchar, token.endchar = start, start, end
                yield token


def ChineseAnalyzer(
    stoplist: Collection[str] = STOP_WORDS,
    minsize: int = 1,
    stemfn: Callable[[str], str] = stem,
    cachesize: int = 50_000,
) -> Any:
    """Search mode's words in lower case, without stop words, and with English ones stemmed."""
    stop, stems = analysis.StopFilter(stoplist, minsize), analysis.StemFilter(stemfn, cachesize=cachesize)
    return ChineseTokenizer() | analysis.LowercaseFilter() | stop | stems
