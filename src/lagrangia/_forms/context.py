"""What one solve shares with every form derived from its problem."""

from dataclasses import dataclass, field

import numpy as np

from lagrangia._kernels.clock import Deadline
from lagrangia._kernels.space import LOCAL, Space


class ProductCounter:
    """Products with K or K' so far; one with a part of K counts by its share of the cost. Only reports read it."""

    def __init__(self) -> None:
        self.count = 0.0

    def add(self, products: float) -> None:
        self.count += products

    def reset(self, count: float) -> None:
        self.count = count


@dataclass(frozen=True)
class Context:
    primal: Space = LOCAL
    """The space of x. When it is distributed, each process holds some of the blocks."""
    dual: Space = LOCAL
    """The space of y and K x. When it is distributed, each process holds some of the rows."""
    tol: float = 1e-6
    """The accuracy asked for, from which inner solvers may take theirs."""
    deadline: Deadline = field(default_factory=Deadline)
    products: ProductCounter = field(default_factory=ProductCounter)
    dtype: type = np.float64
    """Of a first-order method's iterates. Points are judged and returned in double precision."""
    threads: int | None = None
    """As asked for. The solve runs within `using_threads`, so `thread_count` tells what that comes to."""

    @property
    def distributed(self) -> bool:
        return self.primal.distributed or self.dual.distributed

    def expired(self) -> bool:
        """Whether long inner loops should give up. Ranks must agree, so there only the driver decides."""
        return (self.deadline.stop_requested or self.deadline.passed) and not self.distributed
