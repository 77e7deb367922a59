"""The page at ``/``, with a checkbox for each thing that the model can do."""

import base64
import hashlib
from collections.abc import Iterable
from pathlib import Path

from fastapi.responses import HTMLResponse

from ltptorch.errors import LtpTorchError
from ltptorch.extract.additions import tasks_with_additions
from ltptorch.render import html
from ltptorch.runtime.planning import plan
from ltptorch.runtime.runner import Runner
from ltptorch.tasks.table import TASKS

_ADDITIONS = {
    "keywords": "keywords",
    "facts": "facts",
    "quantities": "times and amounts",
    "confidence": "mark the doubtful",
}
_UNTICKED = ("sdp",)
_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:; connect-src 'self'"


def page(runner: Runner, needs_key: bool) -> HTMLResponse:
    """The boxes are in the markup, since on Back a browser restores those that a script has made to the wrong ones."""
    markup, script = (Path(__file__).with_name(name).read_text("utf-8") for name in ("page.html", "page.js"))
    tasks = runner.stages.tasks
    parts = {
        "style": html.STYLE,
        "tasks": "".join(_checkbox(runner, task, TASKS[task].title, [task]) for task in tasks),
        "additions": "".join(
            _checkbox(runner, name, title, tasks_with_additions((), [name], tasks) or ())
            for name, title in _ADDITIONS.items()
        ),
        "key": '<label for="key">API key</label><input id="key" type="password" autocomplete="off">' * needs_key,
        "script": f"<script>{script}</script>",
    }
    for name, part in parts.items():
        markup = markup.replace(f"<!-- {name} -->", part)
    # The page may run its own script, and nothing else.
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    policy = f"{_POLICY}; script-src 'sha256-{digest}'"
    return HTMLResponse(markup, headers={"Content-Security-Policy": policy})


def _checkbox(runner: Runner, name: str, title: str, tasks: Iterable[str]) -> str:
    """There is none for what this model cannot give, such as facts without a parser."""
    try:
        needs = " ".join(stage.task for stage in plan(runner.stages, tuple(tasks), ()) if stage.task != name)
    except LtpTorchError:
        return ""
    ticked = " checked" * (name not in _UNTICKED)
    return f'<label><input type="checkbox" name="{name}" value="{name}" data-needs="{needs}"{ticked}> {title}</label>\n'
