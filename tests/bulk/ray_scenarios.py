"""What ``test_bulk`` runs on a real Ray, in a network namespace that has only loopback."""

import os
import shutil
import sys
from contextlib import nullcontext, suppress
from pathlib import Path

import ltptorch
from ltptorch.bulk import Annotator, cluster
from ltptorch.bulk.start_ray import LOCAL


def run(model, folder, *inputs):
    from ltptorch.cli import ltptorch as commands

    folder, worker = Path(folder), cluster._Worker

    class Mortal(worker):
        def __call__(self, batch):
            if 3 in batch["part"]:
                with suppress(FileExistsError):
                    (folder / "died").touch(exist_ok=False)
                    os._exit(1)
            return super().__call__(batch)

    cluster._Worker, cluster._PART_CHARACTERS = Mortal, 10_000
    arguments = ["predict", *inputs, "--model", model, "--output", str(folder / "out"), "--threads", "2", "--ray"]
    with cluster.started(LOCAL) as ray:
        cluster.started = lambda address: nullcontext(ray)  # Starting Ray takes longer than these jobs.
        commands.main(arguments, standalone_mode=False)
        shutil.copytree(folder / "out", folder / "first")
        commands.main(arguments, standalone_mode=False)

        ray.data.from_items([{"text": Path(inputs[0]).read_text().partition("\n")[0]}]).write_parquet(folder / "texts")
        dataset = ray.data.read_parquet(folder / "texts").materialize()
        (row,) = dataset.map_batches(Annotator, fn_constructor_args=[ltptorch.load(model)]).take_all()
    (folder / "annotated").write_text(row["analysis"])


if __name__ == "__main__":
    run(*sys.argv[1:])
