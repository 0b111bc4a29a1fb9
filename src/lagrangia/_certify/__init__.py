"""The one place that decides what a point or a ray proves, always on the user's own data."""

from lagrangia._certify.general import GeneralJudge
from lagrangia._certify.program import ProgramJudge
from lagrangia._certify.verdict import Judge, Verdict
from lagrangia._forms.form import Form

__all__ = ["Judge", "Verdict", "judge_for"]


def judge_for(form: Form) -> Judge:
    return GeneralJudge(form) if form.program is None else ProgramJudge(form)
