"""A model in a few lines, for ``ltptorch info``."""

from ltptorch.checkpoint import folder as checkpoint
from ltptorch.checkpoint.locate_model import locate, model_files
from ltptorch.models.chain.recognizer import Recognizer
from ltptorch.models.parser.parser import Parser
from ltptorch.pipeline import load
from ltptorch.render.terminal import aligned
from ltptorch.text.visible import visible

_FEATURES = {"ltp3": "LTP 3's", "ltp4": "LTP 4's", "full": "full"}


def describe(path: str) -> str:
    nlp, folder = load(path), locate(path)
    kind = (
        f"a checkpoint of format version {checkpoint.FORMAT_VERSION}"
        if folder.is_dir() and checkpoint.is_checkpoint(folder)
        else "LTP's own files"
    )
    rows, labels = [["task", "model", "features", "parameters", "size"]], []
    for task in nlp.tasks:
        stage = getattr(nlp, task)
        if isinstance(stage, Parser):
            slots, width, hidden = stage.hidden_weight.shape
            size = (
                f"{slots} features, embeddings of {width}, {hidden} hidden units, "
                f"{len(stage.output_weight)} actions, {len(stage.vocabulary):,} words"
            )
        else:
            size = f"{len(stage.keys):,} features, {stage.weight.size(1)} {'labels' if stage.labels else 'SVMs'}"
        name = stage.settings.get("arch", stage.kind) + " over units" * (stage.settings.get("over") == "units")
        rows.append(
            [
                task,
                name,
                _FEATURES.get(stage.settings.get("dialect"), "its own"),
                f"{sum(each.numel() for each in stage.parameters()):,}",
                size,
            ]
        )
        if task != "seg" and stage.labels and stage.settings.get("labelled", True):
            labels.append(
                visible(f"{task}: {' '.join(stage.shown_types if isinstance(stage, Recognizer) else stage.labels)}")
            )
    megabytes = sum(file.stat().st_size for file in model_files(path)) / 1e6
    return "\n".join([f"{folder}: {kind}, {megabytes:.1f} MB", "", *aligned(rows), "", *labels]).rstrip()
