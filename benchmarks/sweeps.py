"""FLAG on a total variation far larger than the cache: bandwidth, threads, precision and memory.

python benchmarks/sweeps.py [SIDE]
"""

import sys
import time
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np

import lagrangia as lg

STEPS = 100
WORDS = 7  # of each pixel: a step reads the image, and reads and writes x and the two planes of y


def best_of(count, task):
    return min((started := time.perf_counter(), task(), time.perf_counter() - started)[2] for _ in range(count))


def bandwidth(threads):
    """Of reading one long vector, as in iteration.py."""
    shares = np.array_split(np.ones(10**8), threads)
    with ThreadPoolExecutor(threads) as pool:
        return 8e8 / best_of(5, lambda: list(pool.map(lambda share: share @ share, shares)))


def step_seconds(problem, **options):
    """Without the set-up and the one check, which a run of a single step has too."""

    def run(steps):
        return best_of(2, lambda: lg.solve(problem, "flag", tol=1e-12, max_iter=steps, check_every=steps, **options))

    return (run(1 + STEPS) - run(1)) / STEPS


def denoising(*images):
    unknowns = [lg.Variable(image.shape) for image in images]
    norm, loss = lg.functions.GroupL2(axis=0, weight=0.1), lg.functions.SquaredL2()
    pairs = zip(unknowns, images, strict=True)
    return lg.Problem(sum(loss(x - image) + norm(lg.operators.Gradient(x.shape) @ x) for x, image in pairs))


def copies(build, image, **options):
    tracemalloc.start()
    lg.solve(build(image), **options)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / image.nbytes


if __name__ == "__main__":
    side, rng = int(sys.argv[1]) if len(sys.argv) > 1 else 3000, np.random.default_rng(0)
    image = np.kron(rng.random((20, 20)), np.ones((side // 20, side // 20)))
    image += 0.1 * rng.standard_normal(image.shape)
    for threads in 1, 2:
        rate = bandwidth(threads)
        for dtype in np.float64, np.float32:
            seconds = step_seconds(denoising(image), threads=threads, dtype=dtype)
            share = WORDS * image.size * dtype().nbytes / seconds / rate
            print(f"{threads} x {dtype.__name__}: {1e3 * seconds:.1f} ms a step, {share:.0%} of {rate / 1e9:.1f} GB/s")
    one, three = (step_seconds(denoising(*[image[:1500, :1500]] * count), threads=1) for count in (1, 3))
    print(f"three images as three variables: {three / one:.1f} x one")
    megapixel, blur = image[:1024, :1024].copy(), np.ones((5, 5)) / 25
    for name, build in {
        "tv_denoise": lambda data: lg.models.tv_denoise(data, 0.1),
        "tv_deblur": lambda data: lg.models.tv_deblur(data, blur, 0.05),
        "tv_deblur in a box": lambda data: lg.models.tv_deblur(data, blur, 0.05, 0, 1),
    }.items():
        double, single = (copies(build, megapixel, tol=1e-2, dtype=dtype) for dtype in (np.float64, np.float32))
        print(f"{name}: {double:.1f} copies of a megapixel at the peak, and {single:.1f} with float32")
