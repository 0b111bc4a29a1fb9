"""`lagrangia compile`."""

import logging
import time

import click


def _quiet() -> None:
    logging.getLogger("lagrangia").setLevel(logging.ERROR)


@click.command("compile")
@click.option("--jobs", "-j", type=click.IntRange(1), metavar="N", help="Processes; by default one for each core.")
def compile_kernels(jobs: int | None) -> None:
    """Compile the kernels ahead, as for a container image or CI."""
    import multiprocessing
    from concurrent.futures import ProcessPoolExecutor, as_completed

    from lagrangia._kernels.cache import writable_folder
    from lagrangia._kernels.threads import core_count
    from lagrangia._samples import SAMPLES, solve_samples

    if (folder := writable_folder()) is None:
        raise click.ClickException("no folder for the kernels can be written to; name one in NUMBA_CACHE_DIR")
    jobs, started = min(jobs or core_count(), len(SAMPLES)), time.perf_counter()
    click.echo(f"Compiling into {folder}, in {jobs} {'process' if jobs == 1 else 'processes'}. This takes minutes.")
    with ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn"), _quiet) as pool:
        tasks = [pool.submit(solve_samples, kind) for kind in SAMPLES]
        for done, task in enumerate(as_completed(tasks), 1):
            click.echo(f"{done} of {len(tasks)} after {time.perf_counter() - started:.0f} s: {task.result()}")
