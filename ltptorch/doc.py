"""The result of analysing one text."""

from typing import TYPE_CHECKING

from ltptorch.extract.keywords import keywords
from ltptorch.extract.quantities import quantities
from ltptorch.extract.terms import search_terms, terms
from ltptorch.render.html import notebook_view
from ltptorch.render.spacy_doc import to_spacy
from ltptorch.results.lists import LayerLists
from ltptorch.results.views import TextView
from ltptorch.tasks.span_layers import Entity
from ltptorch.text.batch import Batch

if TYPE_CHECKING:
    import spacy.tokens


class Doc(TextView):
    """The analysis of one text. It is a view of its batch, whose arrays become lists when they are first read."""

    __slots__ = ()

    @property
    def terms(self) -> list[str]:
        """The content words, for TF-IDF and word clouds: no stop words, punctuation or bare numbers."""
        return terms(self)

    @property
    def search_terms(self) -> list[tuple[str, int, int]]:
        """Each word, followed by the words inside it, as ``(text, start, end)``."""
        return search_terms(self)

    @property
    def quantities(self) -> list[Entity]:
        """Whole times and amounts, of the types ``TIME``, ``MONEY``, ``PERCENT`` and ``QUANTITY``."""
        return quantities(self)

    def keywords(self, top: int = 10) -> list[tuple[str, float]]:
        """The words and phrases that best say what the text is about, best first, with weights from 0 to 1."""
        return keywords(self, top)

    def to_spacy(self) -> "spacy.tokens.Doc":
        """The same analysis as a spaCy ``Doc``. spaCy must be installed."""
        return to_spacy(self)

    def _repr_html_(self) -> str:
        return notebook_view(self)

    def __repr__(self) -> str:
        return f"Doc({self.text!r})" if self.error is None else f"Doc(error={self.error!r})"


def docs_of(batch: Batch) -> list[Doc]:
    lists, bounds = LayerLists(batch.texts, batch.located.bounds.tolist(), batch), batch.text_bounds.tolist()
    if len(bounds) == 2:
        return [Doc(lists, 0, *bounds)]
    return list(map(Doc, [lists] * len(batch.texts), range(len(batch.texts)), bounds, bounds[1:]))


def failed_doc(text: str, error: str) -> Doc:
    lists = LayerLists([text], [0])
    lists.error = error
    return Doc(lists, 0, 0, 0)
