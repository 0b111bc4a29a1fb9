"""Decimal numbers to doubles, rounded exactly as `float` rounds them.

The digits, as an integer, are multiplied by the leading 64 bits of the power of ten.
What that leaves in doubt is returned as NaN, for the caller to pass to `float`.
"""

import numpy as np

from lagrangia._io.scanning import LOWER_CASE, Bytes
from lagrangia._kernels.casts import int64, uint32, uint64
from lagrangia._kernels.jit import kernel
from lagrangia._types import Array, Indices

_PLUS, _MINUS, _POINT, _ZERO, _NINE, _D, _E = b"+-.09de"
_EXACT_POWERS = np.array([float(10**k) for k in range(23)])
_EXACT_INTEGERS = 2**53
_ROOM_FOR_A_DIGIT = 10**17  # below this, one more digit still fits in 63 bits
_LARGEST_POWER = 250  # keeps every value, and its power of two, a normal double


def _leading_bits(power: int) -> tuple[int, float]:
    """T of 64 bits and a power of two s, with T s <= 10^power < (T + 1) s."""
    shift = 1000
    scaled = (10 ** max(power, 0) << shift) // 10 ** max(-power, 0)
    excess = scaled.bit_length() - 64
    return scaled >> excess, 2.0 ** (excess - shift)


_TABLE = [_leading_bits(power) for power in range(-_LARGEST_POWER, _LARGEST_POWER + 1)]
_LEADING, _SCALES = np.array([bits for bits, _ in _TABLE], np.uint64), np.array([scale for _, scale in _TABLE])


@kernel(borrows=True)
def parse_decimals(data: Bytes, starts: Indices, ends: Indices, out: Array) -> None:
    """Words with an optional sign; NaN for those that are no plain decimals, or are in doubt."""
    for k in range(len(starts)):
        at = int64(starts[k])
        negative = data[uint32(at)] == _MINUS
        value = unsigned_decimal(data, at + (negative or data[uint32(at)] == _PLUS), int64(ends[k]))
        out[k] = -value if negative else value


@kernel(inner=True, borrows=True)
def unsigned_decimal(data: Bytes, at: int, end: int) -> float:
    mantissa = digits = power = 0
    before_point = -1
    while at < end:
        byte = data[uint32(at)]
        if _ZERO <= byte <= _NINE and mantissa < _ROOM_FOR_A_DIGIT:
            mantissa = 10 * mantissa + (byte - _ZERO)
            digits += 1
        elif byte == _POINT and before_point < 0:
            before_point = digits
        else:
            break
        at += 1
    if at + 1 < end and _D <= data[uint32(at)] | LOWER_CASE <= _E:
        sign = data[uint32(at + 1)]
        at += 2 if (sign == _MINUS or sign == _PLUS) and at + 2 < end else 1  # noqa: SIM109
        while at < end and power < 1000 and _ZERO <= data[uint32(at)] <= _NINE:
            power = 10 * power + (data[uint32(at)] - _ZERO)
            at += 1
        if sign == _MINUS:
            power = -power
    if before_point >= 0:
        power -= digits - before_point
    if at != end or digits == 0 or abs(power) > _LARGEST_POWER:
        return np.nan
    if mantissa < _EXACT_INTEGERS and abs(power) < len(_EXACT_POWERS):  # one operation on exact doubles rounds right
        return float(mantissa * _EXACT_POWERS[power] if power >= 0 else mantissa / _EXACT_POWERS[-power])
    return _rounded(uint64(mantissa), power + _LARGEST_POWER) if mantissa else 0.0


@kernel(inner=True, borrows=True)
def _rounded(mantissa: int, row: int) -> float:
    """The upper word of mantissa times T, less its carries, is less than 4 short of the truth."""
    one, half_word, scale = uint64(1), uint64(32), 2.0**64
    while not mantissa >> uint64(63):
        mantissa, scale = mantissa << one, scale / 2
    low_half = (one << half_word) - one
    a, b, c, d = mantissa >> half_word, mantissa & low_half, _LEADING[row] >> half_word, _LEADING[row] & low_half
    upper = a * c + (a * d >> half_word) + (b * c >> half_word)
    spare = uint64(10) + (upper >> uint64(63))  # bits beyond a double's 53
    rest, half = upper & ((one << spare) - one), one << (spare - one)
    if half - uint64(4) <= rest <= half:
        return np.nan
    return float(int64(upper >> spare) + (rest > half)) * (scale * (one << spare)) * float(_SCALES[row])
