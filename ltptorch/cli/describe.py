"""A model in a few lines, for ``ltptorch info``."""

from ltptorch.checkpoint import card
from ltptorch.checkpoint import folder as checkpoint
from ltptorch.checkpoint.locate_model import locate, model_files
from ltptorch.pipeline import load, stages_of
from ltptorch.render.alignment import aligned
from ltptorch.text.visible import visible


def describe(path: str) -> str:
    stages, folder = stages_of(load(path)), locate(path)
    is_ours = folder.is_dir() and checkpoint.is_checkpoint(folder)
    origin = f"a checkpoint of format version {checkpoint.format_version(folder)}" if is_ours else "LTP's own files"
    rows = [["task", "model", "features", "parameters", "size"]]
    for task, stage in stages.items():
        kind, features, size = stage.summary()
        rows.append([task, kind, features, f"{sum(each.numel() for each in stage.parameters()):,}", size])
    labels = [
        visible(f"{task}: {' '.join(stage.shown_labels)}") for task, stage in stages.items() if stage.shown_labels
    ]
    described = card.read(folder) if is_ours else ""
    megabytes = sum(file.stat().st_size for file in model_files(path)) / 1e6
    return "\n".join(
        [
            f"{folder}: {origin}, {megabytes:.1f} MB",
            "",
            *aligned(rows),
            "",
            *labels,
            "",
            *map(visible, described.splitlines()),
        ]
    ).rstrip()
