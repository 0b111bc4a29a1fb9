"""Whatever presolve does to a random program, points and rays must survive the trip."""

from collections import Counter
from functools import partial

import numpy as np
import pytest
from transforms.presolve import planted
from transforms.presolve.planted import Dense, interior_solve, kkt_error, proves_infeasible, proves_unbounded

from lagrangia._transforms.presolve import driver
from lagrangia._transforms.presolve.state import Reduction

SEEDS = range(400)
presolve = partial(driver.presolve, aggregated_from=0)


def cases(make, orders=0):
    """Programs, presolved in units that differ from theirs by up to `orders` orders of magnitude."""
    for seed in SEEDS:
        made = make(seed)
        p = made if isinstance(made, Dense) else made[0]
        rng = np.random.default_rng([seed, 2])
        rows, columns = (10 ** rng.uniform(-orders, orders, size) for size in p.A.shape)
        if (presolved := presolve(p.scaled(rows, columns).program())) is not None:
            yield seed, made, presolved, rows, columns


def test_every_reduction_is_exercised():
    fired = Counter(name for _, _, presolved, *_ in cases(planted.solvable) for name in presolved.counts)
    assert len(fired) == len(Reduction)
    assert min(fired.values()) >= 10


def test_optimal_pairs_stay_optimal_when_reduced():
    for seed, (p, x, y), presolved, *_ in cases(planted.solvable):
        small = Dense.of(presolved.program)
        small_x, small_y = presolved.reduce(x, y)
        assert kkt_error(small, small_x, small_y) < 1e-9, seed
        assert small.objective(small_x) == pytest.approx(p.objective(x), abs=1e-9), seed


@pytest.mark.parametrize("orders", [0, 1, 6])
def test_round_trip_at_any_scale(orders):
    for seed, (p, x, y), presolved, rows, columns in cases(planted.solvable, orders):
        assert presolved.infeasibility is None and presolved.direction is None, seed
        x, y = presolved.restore(*presolved.reduce(x / columns, y / rows))
        assert kkt_error(p, x * columns, y * rows) < 1e-9, seed


@pytest.mark.parametrize("tol", [1e-4, 1e-9])
def test_interior_points_keep_their_accuracy(tol):
    for seed, (p, _, _), presolved, *_ in cases(planted.solvable):
        small = Dense.of(presolved.program)
        x, y = interior_solve(small, tol)
        assert kkt_error(p, *presolved.restore(x, y)) <= 100 * kkt_error(small, x, y) + 1e-9, seed


def test_noise_flips_nothing():
    rng = np.random.default_rng(0)
    for seed, (p, x, y), presolved, *_ in cases(planted.solvable):
        noisy = (v + 1e-10 * rng.standard_normal(len(v)) for v in presolved.reduce(x, y))
        assert kkt_error(p, *presolved.restore(*noisy)) < 1e-6, seed


def test_reduced_program_of_an_infeasible_one_yields_a_ray():
    for seed, p, presolved, *_ in cases(planted.infeasible):
        small = Dense.of(presolved.program)
        assert proves_infeasible(p, presolved.restore_infeasibility(planted.farkas_ray(small))), seed


def test_reduced_program_of_an_unbounded_one_yields_a_direction():
    for seed, p, presolved, *_ in cases(planted.unbounded):
        small = Dense.of(presolved.program)
        assert proves_unbounded(p, presolved.restore_direction(planted.descent_ray(small))), seed


@pytest.mark.parametrize("orders", [0, 6])
def test_rays_met_on_the_way_are_valid(orders):
    rays = directions = 0
    for seed, p, presolved, rows, _ in cases(planted.infeasible, orders):
        if presolved.infeasibility is not None:
            rays += 1
            assert proves_infeasible(p, presolved.infeasibility * rows), seed
    for seed, p, presolved, _, columns in cases(planted.unbounded, orders):
        assert presolved.infeasibility is None, seed
        if presolved.direction is not None:
            directions += 1
            assert proves_unbounded(p, presolved.direction * columns), seed
    assert min(rays, directions) > len(SEEDS) / 2
