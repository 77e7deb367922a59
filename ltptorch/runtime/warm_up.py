"""Doing at once all that would otherwise be done on first use."""

from ltptorch.doc import docs_of
from ltptorch.extract.additions import additions, possible
from ltptorch.native.first_use import start_compiling
from ltptorch.render.json_lines import json_lines
from ltptorch.runtime.lazy_stages import LazyStages
from ltptorch.runtime.runner import Runner
from ltptorch.tasks.table import TASKS
from ltptorch.text.dictionary import SOFT, WHOLE_WORD, Dictionary, Listing

# Long enough to reach the code paths that short inputs skip.
_TEXT = "他叫汤姆，在2024年去了https://example.org。 " * 20


def warm_up(runner: Runner) -> None:
    """Each kind of call runs once: with and without a dictionary and confidence, from text and from given words."""
    start_compiling()
    words = _TEXT.split()
    dictionary = Dictionary().extended([("汤姆", Listing(WHOLE_WORD, "nh")), ("去了", Listing(SOFT, entity_type="X"))])
    stages = runner.stages
    with_all = runner.with_options(dictionary=dictionary, confidence=True)
    for each in (runner, with_all, runner.with_options(dictionary=None)):
        for given, item in (
            ((), _TEXT),
            (("words",), {"words": words}),
            (("words", "pos"), {"words": words, "pos": ["n"] * len(words)}),
        ):
            if _can_serve(stages, given):
                batch = each.analyse([item, item], given, None)
                (doc := docs_of(batch)[0]).to_dict()
                additions(doc, possible(doc))
                json_lines(batch)


def _can_serve(stages: LazyStages, given: tuple[str, ...]) -> bool:
    """A model that lacks the earlier stages needs their layers given."""
    needs = {need for task in stages.tasks for need in stages[task].needs}
    return all(need in stages.tasks or TASKS[need].layers[0].name in given for need in needs)
