"""Vector operations on rows whose length is a multiple of the vector instructions' width."""

from lagrangia._kernels.jit import kernel, shared
from lagrangia._kernels.pointers import Pointer, pointer
from lagrangia._kernels.simd import WIDTH, load, splat, store, times, times_plus, total


@shared
def padded(length: int) -> int:
    return (length + WIDTH - 1) & -WIDTH


@kernel(inner=True)
def clear(out: Pointer, length: int) -> None:
    for i in range(length):
        out[i] = 0


@kernel(inner=True)
def copy(out: Pointer, source: Pointer, length: int) -> None:
    i = 0
    while i + WIDTH <= length:
        store(out, i, load(source, i))
        i += WIDTH
    while i < length:
        out[i] = source[i]
        i += 1


@kernel(inner=True)
def dot(a: Pointer, b: Pointer, length: int) -> float:
    sums, i = splat(0.0), 0
    while i < length:
        sums = times_plus(load(a, i), load(b, i), sums)
        i += WIDTH
    return total(sums)


@kernel(inner=True)
def add_multiple(out: Pointer, factor: float, row: Pointer, length: int) -> None:
    factors, i = splat(factor), 0
    while i < length:
        store(out, i, times_plus(factors, load(row, i), load(out, i)))
        i += WIDTH


@kernel(inner=True)
def scale(row: Pointer, factor: float, length: int) -> None:
    factors, i = splat(factor), 0
    while i < length:
        store(row, i, times(factors, load(row, i)))
        i += WIDTH


@kernel(inner=True)
def rotate(a: Pointer, b: Pointer, cosine: float, sine: float, length: int) -> None:
    c, s, minus_s, i = splat(cosine), splat(sine), splat(-sine), 0
    while i < length:
        first, second = load(a, i), load(b, i)
        store(a, i, times_plus(c, first, times(s, second)))
        store(b, i, times_plus(c, second, times(minus_s, first)))
        i += WIDTH


@kernel(inner=True)
def add_rows(out: Pointer, matrix: Pointer, starts: Pointer, factors: Pointer, count: int, length: int) -> None:
    """out += the sum of factors[t] times the row that begins at matrix[starts[t]], for t < count."""
    t = 0
    while t + 4 <= count:
        a, b = pointer(matrix, starts[t]), pointer(matrix, starts[t + 1])
        c, d = pointer(matrix, starts[t + 2]), pointer(matrix, starts[t + 3])
        fa, fb, fc, fd = splat(factors[t]), splat(factors[t + 1]), splat(factors[t + 2]), splat(factors[t + 3])
        i = 0
        while i < length:
            sums = times_plus(fb, load(b, i), times_plus(fa, load(a, i), load(out, i)))
            store(out, i, times_plus(fd, load(d, i), times_plus(fc, load(c, i), sums)))
            i += WIDTH
        t += 4
    while t < count:
        add_multiple(out, factors[t], pointer(matrix, starts[t]), length)
        t += 1


@kernel(inner=True)
def dot_rows(out: Pointer, matrix: Pointer, stride: int, count: int, v: Pointer, length: int) -> None:
    """out[k] = row k times v, for k < count."""
    k = 0
    while k + 4 <= count:
        row, i = pointer(matrix, k * stride), 0
        a = b = c = d = splat(0.0)
        while i < length:
            entries = load(v, i)
            a = times_plus(entries, load(row, i), a)
            b = times_plus(entries, load(row, i + stride), b)
            c = times_plus(entries, load(row, i + 2 * stride), c)
            d = times_plus(entries, load(row, i + 3 * stride), d)
            i += WIDTH
        out[k], out[k + 1], out[k + 2], out[k + 3] = total(a), total(b), total(c), total(d)
        k += 4
    while k < count:
        out[k] = dot(pointer(matrix, k * stride), v, length)
        k += 1
