"""The one place that decides what a point or a ray proves, always on the user's own data."""

from lagrangia._problem.form import Form
from lagrangia._solve.judge.general import GeneralJudge
from lagrangia._solve.judge.program import ProgramJudge
from lagrangia._solve.judge.verdict import Judge, Verdict

__all__ = ["Judge", "Verdict", "judge_for"]


def judge_for(form: Form) -> Judge:
    return GeneralJudge(form) if form.program is None else ProgramJudge(form)
