"""Checkpoints: NumPy archives without pickle, whose entry `header` is JSON.

The header's record and the best point are the lasting part of the format. The method's state is used only if
its layout is the one that this release has; otherwise the run goes on warm from the best point.
"""

from __future__ import annotations

import json
import math
import os
import time
import zipfile
import zlib
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from lagrangia._atomic import atomic_write
from lagrangia._engines.base import Run
from lagrangia._errors import FileFormatError, InputError
from lagrangia._forms.form import Form, Point
from lagrangia._solver.driver import Record
from lagrangia._solver.fingerprint import fingerprint, same_problem
from lagrangia._solver.result import Progress

FORMAT, VERSION = "lagrangia-checkpoint", 1
STATE_LAYOUT = 4  # raise it whenever a run's state, or what it means, changes
_COUNTERS = ("iterations", "improved_at", "improved_to", "rays_tested_at", "last_error")


class Saved(NamedTuple):
    header: dict[str, Any]
    arrays: dict[str, Any]

    @property
    def point(self) -> Point:
        return Point(self.arrays["x"], self.arrays["y"])

    @property
    def state(self) -> dict[str, Any]:
        arrays = {name[6:]: value for name, value in self.arrays.items() if name.startswith("state.")}
        return self.header["state"] | arrays


class Checkpoint:
    """With several ranks, each writes one of two files of its own in turn, and then `path` says which holds."""

    def __init__(self, path: str | os.PathLike[str], every: float, form: Form, method: str) -> None:
        self.path, self.every, self.form, self.method = Path(path), every, form, method
        self.space = form.primal if form.primal.distributed else form.dual
        self.problem, self.generation, self.saved_at = fingerprint(form), 0, time.perf_counter()
        if not os.access(self.path.absolute().parent, os.W_OK) or self.path.is_dir():
            raise InputError(f"checkpoint: {self.path} is a folder, or lies in one that cannot be written to")

    def _share(self, generation: int) -> Path:
        return self.path.with_name(f"{self.path.name}.rank{self.space.rank}{'ab'[generation % 2]}")

    def load(self) -> Saved | None:
        """None if there is no file yet."""
        if not self.space.largest(self.path.exists())[0]:
            return None
        saved = _read(self.path)
        if saved.header.get("ranks") != self.space.size:
            ranks = f"{saved.header.get('ranks')} ranks, not {self.space.size}"
            raise InputError(f"{self.path} is a checkpoint for {ranks}; remove it or choose another name")
        self.generation = saved.header["generation"]
        if self.space.size > 1:
            saved = _read(self._share(self.generation))
        if saved.header["generation"] != self.generation or not same_problem(saved.header.get("problem"), self.problem):
            raise InputError(f"{self.path} is a checkpoint of another problem; remove it or choose another name")
        shapes = [np.shape(saved.arrays.get(name, 0)) for name in "xy"]
        if shapes != [(self.form.n,), (self.form.m,)] or any(name not in saved.header for name in _COUNTERS):
            raise FileFormatError(f"{self.path} is a damaged checkpoint: entries are missing")
        return saved

    def continues(self, saved: Saved) -> bool:
        """Whether the saved state is one of this method."""
        return saved.header.get("method") == self.method and saved.header.get("state_layout") == STATE_LAYOUT

    def restore(self, saved: Saved, record: Record, run: Run) -> None:
        for name in _COUNTERS:
            setattr(record, name, saved.header[name])
        record.history[:] = [Progress(int(row[0]), *row[1:]) for row in saved.arrays["history"].tolist()]
        run.offer(lambda: saved.point)
        if self.continues(saved):
            run.restore(saved.state)
        self.form.context.products.reset(saved.header["products"])
        record.notes.append(f"resumed from {self.path} after {record.iterations} iterations")

    def save_if_due(self, record: Record, run: Run) -> None:
        if self.space.largest(time.perf_counter() - self.saved_at >= self.every)[0]:
            self.save(record, run)

    def save(self, record: Record, run: Run) -> None:
        if record.best is None or not math.isfinite(record.best.objective):
            return
        self.generation += 1
        state = run.snapshot()
        arrays = {f"state.{name}": value for name, value in state.items() if isinstance(value, np.ndarray)}
        arrays |= {"x": record.best.x, "y": record.best.y, "history": np.array(record.history, float)}
        common = {
            "format": FORMAT,
            "version": VERSION,
            "ranks": self.space.size,
            "generation": self.generation,
        }
        header = common | {name: getattr(record, name) for name in _COUNTERS}
        header |= {"problem": self.problem, "products": self.form.context.products.count, "method": self.method}
        header["state_layout"] = STATE_LAYOUT
        header["state"] = {name: value for name, value in state.items() if not isinstance(value, np.ndarray)}
        _write(self._share(self.generation) if self.space.size > 1 else self.path, header, arrays)
        if self.space.size > 1:
            self.space.sum(0.0)  # every share is on disk before the index points to it
            if self.space.rank == 0:
                _write(self.path, common, {})
            self.space.sum(0.0)
        self.saved_at = time.perf_counter()


def _write(path: Path, header: dict[str, Any], arrays: dict[str, Any]) -> None:
    text = json.dumps(header, default=lambda number: number.item())
    with atomic_write(path) as stream:
        np.savez(stream, header=np.frombuffer(text.encode(), np.uint8), **arrays)


def _read(path: Path) -> Saved:
    advice = "it was left as it is; remove it or choose another name"
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > path.stat().st_size:
                raise ValueError("it is compressed")
        with np.load(path, allow_pickle=False) as archive:
            arrays = {name: archive[name] for name in archive.files}
        header = json.loads(arrays.pop("header").tobytes())
        if header["format"] != FORMAT or not isinstance(header["generation"], int):
            raise ValueError("it has another format")
    except (
        OSError,
        ValueError,
        KeyError,
        TypeError,
        EOFError,
        MemoryError,
        RuntimeError,
        zipfile.BadZipFile,
        zlib.error,
    ) as error:
        raise FileFormatError(f"{path} is not a checkpoint, or is damaged ({error}); {advice}") from None
    if header.get("version") != VERSION:
        version = f"version {header.get('version')!r}, but this release reads up to {VERSION}"
        raise FileFormatError(f"{path} is a checkpoint of {version}; {advice}")
    return Saved(header, arrays)
