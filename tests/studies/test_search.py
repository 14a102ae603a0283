import math

import pytest

from mosaik_pumpstore.studies.size.search import Axis, search

SQUARE = [Axis("x", 0.0, 10.0), Axis("y", 0.0, 10.0)]


def minimise(cost, axes, seed=0):
    """`cost` is None where a point cannot run."""
    ranks = {}
    steps = search(axes, 13, seed, None, ranks.__getitem__)
    points = next(steps)
    try:
        while True:
            for point in points:
                assert all(a.low <= v <= a.high for a, v in zip(axes, point, strict=True))
                ranks[point] = (math.inf if (value := cost(*point)) is None else value,)
            best = min(ranks, key=ranks.get)
            best = best if ranks[best] < (math.inf,) else None
            points = steps.send(best)
    except StopIteration:
        return best


@pytest.mark.parametrize(("x0", "y0"), [(0, 0), (10, 3.3), (4.7, 6.1), (0.2, 9.9)])
@pytest.mark.parametrize("seed", range(3))
def test_it_finds_the_bottom_of_a_slanted_valley(x0, y0, seed):
    found = minimise(lambda x, y: 9 * (x - x0 + y - y0) ** 2 + (x - x0 - y + y0) ** 2, SQUARE, seed)
    assert found == pytest.approx((x0, y0), abs=0.1)


def test_it_follows_the_edge_of_a_hole():
    x, y = minimise(lambda x, y: x + 2 * y if x * y >= 18 else None, SQUARE)
    assert x + 2 * y == pytest.approx(12, rel=0.003)


def test_it_finds_a_window_between_the_lines_of_the_grid():
    found = minimise(lambda x, y: x + y if 4.3 < x < 4.6 else None, SQUARE)
    assert found == pytest.approx((4.3, 0), abs=0.02)


@pytest.mark.parametrize("seed", range(10))
def test_it_finds_a_better_window_beyond_a_hole(seed):
    def cost(x, y):
        if 0.1 < x < 0.4:
            return 17 + 3 * y
        return 19 + (x - 6.4) ** 2 + (y - 2) ** 2 / 4 if 4.5 < x < 7.3 else None

    assert cost(*minimise(cost, SQUARE, seed)) == pytest.approx(17, rel=0.001)


def test_it_handles_integers_wide_ranges_and_more_dimensions():
    axes = [Axis("n", 1, 40), Axis("v", 1.0, 1e6), *SQUARE]
    found = minimise(
        lambda n, v, x, y: (n - 17.2) ** 2 / 50 + math.log(v / 300) ** 2 + (x - 2) ** 2 + y, axes
    )
    assert found == pytest.approx((17, 300, 2, 0), rel=0.03, abs=0.02)
    assert isinstance(found[0], int)


def test_nothing_is_found_where_nothing_runs():
    assert minimise(lambda x, y: None, SQUARE) is None
