"""The bodies of requests and answers. Answers are written as bytes, and these classes only describe them."""

from typing import Annotated, Literal, TypeAlias

from pydantic import BaseModel, ConfigDict, Field

from ltptorch.extract.additions import ADDITIONS
from ltptorch.tasks.table import TASKS

TaskName: TypeAlias = Literal[tuple(TASKS)]  # type: ignore[valid-type]
AdditionName: TypeAlias = Literal[ADDITIONS]  # type: ignore[valid-type]
Tasks = Annotated[list[TaskName], Field(fail_fast=True)] | None
_LONGEST_VIEWED = 10_000


class AnalyseRequest(BaseModel):
    model_config = ConfigDict(extra="forbid")

    texts: list[str] = Field(fail_fast=True, examples=[["他叫汤姆去拿外衣。"]])
    tasks: Tasks = Field(None, description="By default, all that the model has. With none, sentences alone.")
    add: Annotated[list[AdditionName], Field(fail_fast=True)] | None = None


class ViewRequest(BaseModel):
    model_config = ConfigDict(extra="forbid")

    text: str = Field(max_length=_LONGEST_VIEWED)
    tasks: Tasks = None
    add: Annotated[list[AdditionName], Field(fail_fast=True)] | None = None


class Phrase(BaseModel):
    text: str
    start: int = Field(description="In code points of the record's text, and not in UTF-16 units.")
    end: int


class Span(Phrase):
    type: str


class Quantity(Span):
    value: float | str | None = Field(description="A number, or for a TIME an ISO 8601 string. Null if it is vague.")
    high: float | str | None = Field(description="The other end of a range.")
    unit: str | None = Field(description="The ISO 4217 code for MONEY, and the measure for a QUANTITY.")


class Fact(BaseModel):
    subject: Phrase | None
    predicate: Phrase
    object: Phrase | None
    negated: bool
    adverbials: list[Phrase]


class Frame(BaseModel):
    predicate: int = Field(description="A word of the sentence, from 0.")
    text: str
    arguments: list[Span]


class Sentence(BaseModel):
    """A layer that was not computed is left out."""

    text: str = Field("", description="With start and end, present only if no task was asked for.")
    start: int = 0
    end: int = 0
    words: list[str] = []
    offsets: list[list[int]] = Field([], description="Each word's start and end, in code points of the record's text.")
    pos: list[str] = []
    entities: list[Span] = []
    heads: list[int] = Field([], description="From 1 within the sentence, and 0 for the root.")
    deprels: list[str] = []
    frames: list[Frame] = []
    graph: list[tuple[int, int, str]] = Field([], description="Dependent, head and label, with words from 1.")
    confidence: dict[str, list[float]] = Field({}, description="By layer, the probability that each item is right.")


class Record(BaseModel):
    text: str
    sentences: list[Sentence]
    error: str = Field("", description="Present only if this text could not be analysed.")
    terms: list[str] = []
    search_terms: list[tuple[str, int, int]] = Field([], description="Text, start and end.")
    quantities: list[Quantity] = []
    facts: list[Fact] = []
    keywords: list[tuple[str, float]] = Field([], description="Phrase and weight, best first.")


class AnalyseResponse(BaseModel):
    docs: list[Record] = Field(description="One for each text, in order.")


class View(BaseModel):
    html: str = Field(description="A fragment, in which the text is escaped.")


class Health(BaseModel):
    status: Literal["ok"]
    version: str
    tasks: list[TaskName]
    needs_key: bool


class Problem(BaseModel):
    detail: str = Field(description="The field at fault, if there is one, what was found, and what to do.")
