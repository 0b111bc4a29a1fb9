"""No wrong status on programs with a known answer, judged from the raw data."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from programs import known_program, verdict

import lagrangia as lg


@settings(max_examples=300)
@given(st.integers(0, 2**31))
def test_auto_is_never_wrong(seed):
    known = known_program(seed)
    assert verdict(known, lg.solve_qp(*known.data, max_iter=2000)) != "wrong"


@pytest.mark.parametrize(("method", "count", "least"), [("auto", 200, 198), ("flag", 100, 85), ("neapal", 15, 5)])
def test_most_are_decided(method, count, least):
    outcomes = [
        verdict(k, lg.solve_qp(*k.data, method=method, max_iter=20_000 if least > 5 else 1500))
        for k in map(known_program, range(count))
    ]
    assert "wrong" not in outcomes and outcomes.count("right") >= least
