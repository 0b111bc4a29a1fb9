"""The sparse format of LIBSVM and SVMlight: `label index:value ...`."""

import re

import numpy as np
import scipy.sparse as sp

from lagrangia._errors import FileFormatError
from lagrangia._io.text import Text
from lagrangia._types import Array

MAX_FEATURES = 20_000_000

_SAMPLE_BYTES = 100_000
_LINE = re.compile(rb"^[ \t]*+[-+]?[\d.]++(?:[eE][-+]?\d+)?[ \t]++(?:qid:\d+[ \t]+)?\+?\d+:[-+.\d]", re.MULTILINE)


def is_libsvm(text: Text) -> bool:
    return _LINE.search(text.data, 0, _SAMPLE_BYTES) is not None


def parse_libsvm(text: Text) -> tuple[sp.csr_array, Array, int]:
    """The features, the labels, and the index of the first feature: 1, or 0 if the file uses that."""
    labels, counts, indices, values = [], [0], [], []
    for number, line in enumerate(bytes(text.data).split(b"\n"), 1):
        fields = [field for field in line.partition(b"#")[0].split() if not field.startswith(b"qid:")]
        if not fields:
            continue
        try:
            pairs = [field.split(b":") for field in fields[1:]]
            own, entries = [int(index) for index, _ in pairs], [float(value) for _, value in pairs]
            labels.append(float(fields[0]))
            problem = None if np.isfinite([labels[-1], *entries]).all() else "a number is not finite"
        except ValueError:
            own, problem = [], "expected a number and then pairs index:value"
        if own and not 0 <= min(own) <= max(own) <= MAX_FEATURES:
            problem = f"a feature index is negative or exceeds the limit of {MAX_FEATURES:,}"
        if problem or len(set(own)) < len(own):
            raise FileFormatError(f"{text.path}, line {number}: {problem or 'a feature is given twice'}")
        counts.append(len(own))
        indices += own
        values += entries
    first = min(1, min(indices, default=1))
    shape = len(labels), max(indices, default=first) - first + 1
    X = sp.csr_array((values, np.array(indices, np.int32) - first, np.cumsum(counts)), shape=shape)
    return X, np.array(labels), first
