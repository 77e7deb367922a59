"""What ``test_jobs`` runs on a real Ray, in a network namespace that has only loopback."""

import os
import shutil
import sys
from contextlib import nullcontext, suppress
from functools import partial
from pathlib import Path

import ltptorch
from ltptorch.bulk import Annotator, actor_pool, cluster, start_ray


def run(model, folder, *inputs):
    import ray

    from ltptorch.cli import ltptorch as commands

    folder, worker = Path(folder), cluster._Worker

    class Mortal(worker):
        def __call__(self, batch):
            if 3 in batch["part"]:
                with suppress(FileExistsError):
                    (folder / "died").touch(exist_ok=False)
                    os._exit(1)
            return super().__call__(batch)

    def predict(output, *arguments):
        options = "--model", model, "--output", str(folder / output), "--threads", "2", "--ray"
        commands.main(["predict", *map(str, arguments), *options], standalone_mode=False)

    cluster._Worker, cluster._PART_CHARACTERS = Mortal, 10_000
    ray.init = partial(ray.init, num_cpus=2, num_gpus=1)  # A logical GPU, which like Apple's is no CUDA device.
    with start_ray.started(start_ray.LOCAL):
        start_ray.started = lambda address: nullcontext(ray)  # Starting Ray takes longer than these jobs.
        predict("out", *inputs)
        shutil.copytree(folder / "out", folder / "first")
        actor_pool.cuda_gpus = lambda ray: 1
        predict("out", *inputs)
        predict("table", folder / "texts.parquet", "--field", "text", "--format", "parquet", "--device", "cpu")
        dataset = ray.data.read_parquet(folder / "texts.parquet").materialize()
        (row,) = dataset.map_batches(Annotator, fn_constructor_args=[ltptorch.load(model)]).take_all()
    (folder / "annotated").write_text(row["analysis"])


if __name__ == "__main__":
    run(*sys.argv[1:])
