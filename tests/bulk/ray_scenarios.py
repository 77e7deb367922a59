"""What ``test_jobs`` runs on a real Ray, in a network namespace that has only loopback."""

import logging
import os
import shutil
import sys
from contextlib import nullcontext, suppress
from functools import partial
from pathlib import Path

import pyarrow.parquet as pq

import ltptorch
from ltptorch.bulk import Annotator, cluster, start_ray


def run(folder, *inputs):
    import ray.data

    from ltptorch.cli import ltptorch as commands

    folder, worker = Path(folder), cluster.Worker

    class Mortal(worker):
        def file_of(self, chunks):
            if chunks[0].first > 2000:
                with suppress(FileExistsError):
                    (folder / "died").touch(exist_ok=False)
                    os._exit(1)
            return super().file_of(chunks)

    def predict(output, *arguments):
        options = "--output", str(folder / output), "--ray", "--threads", "2"
        commands.main(["predict", *options, *map(str, arguments)], standalone_mode=False)

    logging.getLogger("ltptorch").addHandler(logging.StreamHandler())
    logging.getLogger("ltptorch").setLevel(logging.INFO)
    cluster.Worker, cluster._PART_CHARACTERS = Mortal, 10_000
    ray.init = partial(ray.init, num_cpus=2, num_gpus=1)  # A logical GPU, which like Apple's is no CUDA device.
    with start_ray.started(start_ray.LOCAL):
        cluster.started = lambda address: nullcontext(ray)  # Starting Ray takes longer than these jobs.
        predict("out", *inputs)
        shutil.copytree(folder / "out", folder / "first")
        cluster._cuda_gpus = lambda ray: 1
        predict("out", *inputs)
        predict(
            "table",
            folder / "texts.parquet",
            "--field",
            "text",
            "--format",
            "parquet",
            "--device",
            "cpu",
            "--threads",
            "1",
        )
        dataset = ray.data.from_arrow(pq.read_table(folder / "texts.parquet")[:1])
        (row,) = dataset.map_batches(Annotator, fn_constructor_args=[ltptorch.load()]).take_all()
    (folder / "annotated").write_text(row["analysis"])


if __name__ == "__main__":
    run(*sys.argv[1:])
