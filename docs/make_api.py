"""Write docs/api.md from the docstrings of the public names.

python docs/make_api.py
"""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import griffe

ROOT = Path(__file__).parent.parent
PAGE = ROOT / "docs" / "api.md"
MODULES = ("ltptorch", "ltptorch.models", "ltptorch.tasks", "ltptorch.bulk")
_OPENING = """# API reference

`python docs/make_api.py` makes this page from the docstrings. [The Python interface](python.md) has examples.
"""


def reference() -> str:
    # Public names are imported under `TYPE_CHECKING`, which a static reading of the source follows.
    package: Any = griffe.load("ltptorch", search_paths=[ROOT], allow_inspection=False)
    parts = [_OPENING]
    for path in MODULES:
        module = package.modules_collection[path]
        parts.append(f"## {path}\n")
        for name in module.exports:
            parts += _entry(f"{path}.{name}", module[name])
    return "\n".join(parts)


def _entry(name: str, item: Any) -> Iterator[str]:
    yield f"### {name}\n"
    if signature := _signature(item):
        yield f"`{item.name}{signature}`\n"
    if item.docstring:
        yield _plain(item.docstring.value) + "\n"
    if item.is_class:
        members = [each for key, each in item.all_members.items() if key[0] != "_" or key == "__call__"]
        rows = [_row(each) for each in members if each.docstring or "class-attribute" not in each.labels]
        if rows:
            yield "\n".join(rows) + "\n"


def _row(member: Any) -> str:
    kind = f": {member.annotation}" if member.is_attribute and member.annotation else ""
    text = " ".join(_plain(member.docstring.value).split()) if member.docstring else ""
    return f"- `{member.name}{_signature(member)}{kind}` {text}".rstrip()


def _signature(item: Any) -> str:
    if not item.is_function:
        return ""
    stars = {griffe.ParameterKind.var_positional: "*", griffe.ParameterKind.var_keyword: "**"}
    shown = (
        stars[each.kind] + each.name if each.kind in stars else each.name + f"={each.default}" * bool(each.default)
        for each in item.parameters
        if each.name not in ("self", "cls")
    )
    return f"({', '.join(shown)})" + f" -> {item.returns}" * bool(item.returns)


def _plain(docstring: str) -> str:
    """From reStructuredText's literals and Google's sections to Markdown."""
    listed = re.sub(r"^    (\w+):", r"- `\1`:", docstring.replace("``", "`"), flags=re.MULTILINE)
    return re.sub(
        r"^(Args|Returns|Raises):\n", r"\1:\n\n", re.sub(r"^ {4,}", "  ", listed, flags=re.MULTILINE), flags=re.M
    )


if __name__ == "__main__":
    PAGE.write_text(reference(), "utf-8")
