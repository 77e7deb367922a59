"""One ``pick`` job, from the user's files to the sentences, pre-labelled."""

import logging
import re
import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from ltptorch.bulk.input_files import input_files, refuse_to_replace
from ltptorch.bulk.job import predict_texts
from ltptorch.bulk.model_choice import ModelChoice
from ltptorch.bulk.records import Request, resolved_tasks
from ltptorch.bulk.source import texts_of
from ltptorch.corpora.read import read_corpus
from ltptorch.errors import LtpTorchError
from ltptorch.files.lines import STDIN
from ltptorch.pick.doubts import doubted
from ltptorch.pick.like import like
from ltptorch.pick.variety import LONGEST_SENTENCE, varied

logger = logging.getLogger(__name__)

# A line, or as many whole sentences of a very long one as fit in 2,000 characters.
_PASSAGE = re.compile(r".{1,2000}(?:$|[。！？!?][”’」』）)]*)|.{2000}", re.MULTILINE)
# The tasks that have a confidence, in the order in which one is chosen by default.
_DOUBTED_TASKS = ("ner", "pos", "seg", "dep")


def pick(
    choice: ModelChoice,
    request: Request,
    paths: Sequence[str],
    examples: Sequence[str],
    count: int,
    labelled: Sequence[str],
    output: Path | None,
) -> None:
    """Write ``count`` sentences: those like the ``examples`` if there are any, and else those that the model doubts."""
    files, runner = input_files(paths or [STDIN], output), choice.runner()
    done = {example.text.strip() for example in read_corpus(labelled).examples} if labelled else set()
    if output is not None:
        refuse_to_replace([*files, *labelled, *choice.files], output)
    tasks = request.tasks or tuple(task for task in _DOUBTED_TASKS if task in runner.stages.tasks)[:1]
    if not examples and not (tasks and set(tasks) <= set(_DOUBTED_TASKS)):
        raise LtpTorchError(f"Only {', '.join(_DOUBTED_TASKS)} have a confidence. Choose among those, or give --like.")
    writing = Request(request.format, tasks or None)
    writing = replace(writing, tasks=resolved_tasks(runner, writing))

    def read() -> Iterator[str]:
        texts = texts_of(files, request.field, request.encoding, is_prose=request.input is not None)
        return (passage[0] for text in texts for passage in _PASSAGE.finditer(text))

    if examples:
        # The search reads base's tags. Another model may have other tags or none, or be too slow for a whole file.
        searcher = runner if choice.model == "base" else ModelChoice().runner()
        with _repeatable(read, files) as read_again:
            sentences = varied(like(searcher, read_again, examples, count), count, done)
    else:
        sentences = varied(doubted(runner, read(), tasks), count, done)
    if not sentences:
        raise LtpTorchError(
            f"There is nothing to pick. Give Chinese text with sentences of up to {LONGEST_SENTENCE} characters"
            f"{' that are not in --labelled' * bool(labelled)}."
        )
    predict_texts(runner, sentences, writing, output)
    logger.info("Picked %d sentences%s.", len(sentences), ", which is all that fit" * (len(sentences) < count))


@contextmanager
def _repeatable(read: Callable[[], Iterable[str]], files: Sequence[str]) -> Iterator[Callable[[], Iterable[str]]]:
    """A pipe can be read only once, so its texts go to a temporary file."""
    if all(path != STDIN and Path(path).is_file() for path in files):
        yield read
        return
    with tempfile.TemporaryFile("w+", encoding="utf-8", errors="surrogatepass", newline="\n") as copy:
        copy.writelines(f"{text}\n" for text in read())

        def read_copy() -> Iterator[str]:
            copy.seek(0)
            return (line[:-1] for line in copy)

        yield read_copy
