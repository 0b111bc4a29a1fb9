"""What `lagrangia solve` prints, and in which order."""

from __future__ import annotations

import dataclasses
import json
import math
from functools import cached_property
from typing import TYPE_CHECKING

import click

from lagrangia._cli import analysis, report
from lagrangia._cli.terminal import Page
from lagrangia._kernels.clock import now
from lagrangia._solver.options import Options

if TYPE_CHECKING:
    from lagrangia import Basis, Conflict, Ranging, Result

_UNASKED_SECONDS = 10.0  # for a conflict that only the report needs


@dataclasses.dataclass
class Outcome:
    subject: report.Subject
    result: Result
    seconds_left: float | None
    tol: float
    ranges: tuple[Basis, Ranging] | None = None
    wants_conflict: bool = False

    @cached_property
    def conflict(self) -> Conflict | None:
        subject, ray = self.subject, self.result.certificate
        if self.result.status != "infeasible" or ray is None or subject.pull is not None:
            return None
        from lagrangia._solver.analysis import conflict_in

        seconds = math.inf if self.seconds_left is None else self.seconds_left
        options = Options(tol=self.tol, time_limit=seconds if self.wants_conflict else min(seconds, _UNASKED_SECONDS))
        return conflict_in(subject.program, subject.labels, ray, options.context(now()))

    def show(self, *, as_json: bool, quiet: bool, relaxed: bool, lists_conflict: bool) -> Result:
        """Returns the result with the certificate that was shown."""
        subject, result, ray = self.subject, self.result, self.result.certificate
        if as_json:
            summary = report.summary(result)
            if self.ranges is not None:
                summary["ranging"] = analysis.ranging_data(subject, result, *self.ranges)
            if lists_conflict and self.conflict is not None:
                summary["conflict"] = analysis.conflict_data(subject, self.conflict)
            click.echo(json.dumps(summary, allow_nan=False))
        elif quiet:
            click.echo(report.headline(result))
        else:
            report.show_outcome(Page(), subject, result, relaxed=relaxed, has_values=self.ranges is None)
        if self.ranges is not None and not as_json:
            analysis.show_ranging(Page(), subject, result, *self.ranges)
        if ray is None or (quiet and not (lists_conflict and self.conflict and not as_json)):
            return result
        if result.status == "infeasible":
            ray = ray if self.conflict is None else self.conflict.certificate
            report.explain_conflict(Page(stderr=as_json), subject, ray, self.conflict, lists_conflict)
        else:
            ray = report.explain_direction(Page(stderr=as_json), subject, ray, self.seconds_left)
        return dataclasses.replace(result, certificate=ray)
