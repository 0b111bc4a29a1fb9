"""The one place that decides what a point or a ray proves, always on the user's own data."""

from lagrangia._certify.verdict import Judge, Verdict

__all__ = ["Judge", "Verdict"]
