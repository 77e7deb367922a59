"""Results that do not depend on any model's weights."""

from ltptorch.runtime.runner import Runner

_LAYERS_OF = {"seg": ["words"], "pos": ["pos"], "ner": ["pos", "entities"], "dep": ["pos", "heads", "deprels"]}


def given_analysis(monkeypatch, **layers):
    """Every text gets this analysis, as far as the tasks go."""
    analyse = Runner.analyse

    def analysed(runner, items, given, tasks):
        names = {"words", *(name for task in tasks or _LAYERS_OF for name in _LAYERS_OF[task])}
        item, given, _ = runner.accept((), {name: layer for name, layer in layers.items() if name in names})
        return analyse(runner, [item] * len(items), given, ())

    monkeypatch.setattr(Runner, "analyse", analysed)
