"""`lagrangia compile`."""

import gc
import logging
import time
from pathlib import Path

import click


def _build(kind: str, into: Path | None) -> str:
    from lagrangia._kernels import cache, jit
    from lagrangia._samples import solve_samples

    logging.getLogger("lagrangia").addFilter(lambda record: not record.getMessage().startswith("lagrangia: compiling"))
    gc.disable()
    solve_samples(kind)
    if into is not None:
        for code in jit.LOADED:
            cache.write(code, into)
    return kind


@click.command("compile")
@click.option("--jobs", "-j", type=click.IntRange(1), metavar="N", help="Processes; by default one for each core.")
@click.option(
    "--into",
    type=click.Path(file_okay=False, path_type=Path),
    metavar="FOLDER",
    help="Also leave a copy of every kernel there, as a wheel carries them.",
)
def compile_kernels(jobs: int | None, into: Path | None) -> None:
    """Compile every kernel that is not on disk yet."""
    import multiprocessing
    from concurrent.futures import ProcessPoolExecutor, as_completed

    from lagrangia._kernels.cache import writable_folder
    from lagrangia._kernels.processors import target
    from lagrangia._kernels.threads import core_count
    from lagrangia._samples import SAMPLES

    if (folder := writable_folder()) is None:
        raise click.ClickException("no folder for the kernels can be written to; name one in NUMBA_CACHE_DIR")
    if into is not None:
        into.mkdir(parents=True, exist_ok=True)
    jobs, started = min(jobs or core_count(), len(SAMPLES)), time.perf_counter()
    click.echo(f"Compiling what is missing for {target().name} into {folder}, in {jobs} process{'es' * (jobs > 1)}.")
    with ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn")) as pool:
        tasks = [pool.submit(_build, kind, into) for kind in SAMPLES]
        for done, task in enumerate(as_completed(tasks), 1):
            click.echo(f"{done} of {len(tasks)} after {time.perf_counter() - started:.0f} s: {task.result()}")
