"""Communication that cannot outlive a failure: an exception on one rank is raised on all."""

from __future__ import annotations

import os
import pickle
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from types import TracebackType
from typing import Any, NamedTuple

import numpy as np

from lagrangia._errors import InputError
from lagrangia._extras import require
from lagrangia._types import Array

LONGEST_MESSAGE = 1 << 26  # doubles; many MPI libraries count bytes in 32 bits

_SPINS = 20  # polls before the core is offered to others, who may be the ranks that we wait for
_offer_core = getattr(os, "sched_yield", lambda: time.sleep(0))


class RankError(RuntimeError):
    """Another rank raised an exception; the message names the rank and repeats it."""


class _Alarm(BaseException):
    """Unwinds a rank that has heard of a failure, past any `except Exception`."""


class _Report(NamedTuple):
    kind: type[BaseException] | None
    message: str
    reductions: int
    last_reduction: tuple[int, str]


class Team:
    """The ranks of a communicator, for the length of a `with` block that all of them enter.

    Every wait also listens for an alarm, which a rank sends when an exception reaches the end of its block.
    That rank raises its own exception; the others raise `InputError`, `KeyboardInterrupt` or `RankError`
    with its message. The caller's communicator stays usable. Inside the block, communicate only through
    the team.
    """

    def __init__(self, comm: Any) -> None:
        MPI = require("mpi4py.MPI", "mpi")
        comm = MPI.COMM_WORLD if comm is None else comm
        if not isinstance(comm, MPI.Intracomm) or comm == MPI.COMM_NULL:
            raise InputError(f"comm must be an mpi4py communicator such as MPI.COMM_WORLD, not {comm!r}")
        self._mpi, self._given = MPI, comm
        self.rank, self.size = comm.rank, comm.size
        self._reductions, self._last_reduction = 0, (0, "SUM")
        self._reducing: list[Any] = []
        self._sending: list[Any] = []
        self._receiving: list[Any] = []

    def __enter__(self) -> Team:
        self._comm, self._alarms = self._given.Dup(), self._given.Dup()
        self._alarm = self._alarms.Irecv(bytearray(1))
        return self

    def reduce(self, values: Array, operation: str = "SUM") -> Array:
        """The "SUM" or "MAX" over the ranks, entry by entry."""
        out = np.array(values, np.float64, order="C")
        self._reductions, self._last_reduction = self._reductions + 1, (out.size, operation)
        self._reducing = [self._comm.Iallreduce(self._mpi.IN_PLACE, out, getattr(self._mpi, operation))]
        self._wait(self._reducing)
        return out

    def exchange(self, outgoing: Mapping[int, Array], incoming: Mapping[int, Array]) -> None:
        """Send contiguous arrays to some ranks and fill others from some. No other rank takes part."""
        self._receiving = [self._comm.Irecv(buffer, rank) for rank, buffer in incoming.items()]
        self._sending = [self._comm.Isend(buffer, rank) for rank, buffer in outgoing.items()]
        self._wait(self._receiving + self._sending)

    def gather(self, value: Any) -> list[Any]:
        """Every rank's value, which is small, on every rank."""
        packed = pickle.dumps(value)
        self.reduce(np.zeros(1))  # once all are here, none can fail before the blocking call
        return [pickle.loads(each) for each in self._comm.allgather(packed)]

    def deal(self, values: Iterable[Any] | None) -> Any:
        """This rank's entry of rank 0's values, which may be made one at a time."""
        if self.rank:
            return self._swap(source=0)
        each = iter(values or ())
        own = next(each)
        for rank in range(1, self.size):
            self._swap(next(each), target=rank)
        return own

    def share(self, value: Any) -> Any:
        """Rank 0's value, on every rank."""
        return self.deal([value] * self.size)

    def collect(self, value: Any) -> Iterator[Any]:
        """Every rank's value in turn on rank 0, and nothing on the others. All must iterate to the end."""
        if self.rank:
            self._swap(value, target=0)
        else:
            yield value
            yield from (self._swap(source=rank) for rank in range(1, self.size))

    def trade(self, value_for: Callable[[int], Any]) -> list[Any]:
        """What each rank has for this one, beginning with its own."""
        received = [value_for(self.rank)]
        for step in range(1, self.size):
            target = (self.rank + step) % self.size
            received.append(self._swap(value_for(target), target, (self.rank - step) % self.size))
        return received

    def _swap(self, value: Any = None, target: int | None = None, source: int | None = None) -> Any:
        """Send an object, receive one, or both. Unlike MPI's own calls, this hears alarms and takes any size."""
        packed = b"" if target is None else pickle.dumps(value, pickle.HIGHEST_PROTOCOL)
        outgoing, length = np.frombuffer(packed + bytes(-len(packed) % 8)), np.zeros(1)
        del packed

        def pair(sent: Array, received: Array) -> None:
            sending = {} if target is None or not len(sent) else {target: sent}
            self.exchange(sending, {} if source is None or not len(received) else {source: received})

        pair(np.array([float(len(outgoing))]), length)
        incoming = np.empty(int(length[0]))
        for first in range(0, max(len(outgoing), len(incoming)), LONGEST_MESSAGE):
            pair(outgoing[first : first + LONGEST_MESSAGE], incoming[first : first + LONGEST_MESSAGE])
        return None if source is None else pickle.loads(incoming.data)

    def agree(self, **values: Any) -> None:
        """Refuse arguments that differ between ranks."""
        everyone = self.gather(values)
        for name, first in everyone[0].items():
            for rank, theirs in enumerate(everyone):
                if theirs[name] != first:
                    raise InputError(f"{name} must be the same on all ranks, but differs between ranks 0 and {rank}")

    def _wait(self, requests: list[Any]) -> None:
        spins = 0
        while not self._mpi.Request.Testall(requests):
            if (spins := spins + 1) > _SPINS:
                if self._alarm.Test():
                    raise _Alarm
                _offer_core()

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        if error is None:
            try:
                self.reduce(np.zeros(1))  # a rank may still fail after the last exchange
            except _Alarm as alarm:
                error = alarm
            else:
                self._alarm.Cancel()
                self._alarm.Wait()
                self._comm.Free()
                self._alarms.Free()
                return
        reports = self._settle(None if isinstance(error, _Alarm) else error)
        if isinstance(error, _Alarm):
            rank, report = next((rank, report) for rank, report in enumerate(reports) if report.kind)
            raise (report.kind or RankError)(f"on rank {rank}: {report.message}") from None

    def _settle(self, error: BaseException | None) -> list[_Report]:
        """Meet the other ranks, and finish whatever communication the failure cut short."""
        kind = next((each for each in (InputError, KeyboardInterrupt) if isinstance(error, each)), RankError)
        message = str(error) if kind is InputError else f"{type(error).__name__}: {error}"
        others = [rank for rank in range(self.size) if rank != self.rank and error is not None]
        alarms = [self._alarms.Isend(b"!", rank) for rank in others]
        own = _Report(None if error is None else kind, message, self._reductions, self._last_reduction)
        reports: list[_Report] = self._alarms.allgather(own)
        failures = sum(1 for rank, report in enumerate(reports) if report.kind and rank != self.rank)
        if failures:
            self._alarm.Wait()
            for _ in range(failures - 1):
                self._alarms.Recv(bytearray(1))
        else:
            self._alarm.Cancel()
            self._alarm.Wait()
        # A reduction needs everybody, so no rank is more than one ahead.
        ahead = max(reports, key=lambda report: report.reductions)
        if ahead.reductions > self._reductions:
            size, operation = ahead.last_reduction
            filler = np.zeros(size)
            self._reducing.append(self._comm.Iallreduce(self._mpi.IN_PLACE, filler, getattr(self._mpi, operation)))
        self._mpi.Request.Waitall(alarms + self._reducing)
        self._drain()
        # The communicators are not freed: a later one must not inherit a stray message.
        return reports

    def _drain(self) -> None:
        for request in filter(None, self._receiving):
            request.Cancel()
        status, barrier = self._mpi.Status(), None
        while barrier is None or not barrier.Test():
            if self._comm.Iprobe(status=status):
                self._comm.Recv(np.empty(status.Get_count(self._mpi.DOUBLE)), status.source)
            if barrier is None and self._mpi.Request.Testall(self._receiving + self._sending):
                barrier = self._alarms.Ibarrier()
            _offer_core()
