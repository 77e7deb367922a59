"""The result of analysing one text."""

from typing import TYPE_CHECKING

from ltptorch.extract.facts import Fact, facts
from ltptorch.extract.keywords import keywords
from ltptorch.extract.quantities import Quantity, quantities
from ltptorch.extract.terms import search_terms, terms
from ltptorch.render.html import notebook_view
from ltptorch.render.spacy_doc import to_spacy
from ltptorch.results import views
from ltptorch.results.lists import LayerLists
from ltptorch.text.batch import Batch

if TYPE_CHECKING:
    import spacy.tokens
    import spacy.vocab


class _Extracts(views.View):
    """What both a text and a sentence give, beyond their layers."""

    __slots__ = ()

    @property
    def facts(self) -> list[Fact]:
        """Who did what: each predicate with its subject, object and adverbials. It needs the task ``dep``."""
        return facts(self)

    @property
    def quantities(self) -> list[Quantity]:
        """Whole times and amounts with their values, of the types ``TIME``, ``MONEY``, ``PERCENT`` and ``QUANTITY``."""
        return quantities(self)


class Sentence(views.Sentence, _Extracts):
    """One sentence of a ``Doc``. Its offsets count from the start of the whole text."""

    __slots__ = ()


class Doc(views.TextView, _Extracts):
    """The analysis of one text. It is a view of its batch, whose arrays become lists when they are first read."""

    __slots__ = ()

    @property
    def sentences(self) -> list[Sentence]:  # type: ignore[override]
        """The sentences, in order. Trees, graphs and roles are read from these."""
        return self._sentences(Sentence)

    @property
    def terms(self) -> list[str]:
        """The content words, for TF-IDF and word clouds: no stop words, punctuation or bare numbers."""
        return terms(self)

    @property
    def search_terms(self) -> list[tuple[str, int, int]]:
        """Each word, followed by the words inside it, as ``(text, start, end)``."""
        return search_terms(self)

    def keywords(self, top: int = 10) -> list[tuple[str, float]]:
        """The words and phrases that best say what the text is about, best first, with weights from 0 to 1."""
        return keywords(self, top)

    def to_spacy(self, vocab: "spacy.vocab.Vocab | None" = None) -> "spacy.tokens.Doc":
        """The same analysis as a spaCy ``Doc``. To run a spaCy pipeline's components on it, give its ``nlp.vocab``."""
        return to_spacy(self, vocab)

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
