"""Finding the points near others. Pairs by the million are counted by the kernel instead."""

import numpy as np

from smlm_resolution._support.compiling import compiled

_LARGE_PRIME = 2_654_435_761


def nearest(
    points: np.ndarray, places: np.ndarray, count: int, within: float = np.inf
) -> tuple[np.ndarray, np.ndarray]:
    """The distances and rows [place, count] of the nearest `points`; inf and ``len(points)`` for too few."""
    from scipy.spatial import KDTree

    return KDTree(points).query(places, k=range(1, count + 1), distance_upper_bound=within)


def close_pairs(points: np.ndarray, radius: float) -> np.ndarray:
    """The rows [pair, 2] of every two points within `radius` of each other."""
    from scipy.spatial import KDTree

    return KDTree(points).query_pairs(radius, output_type="ndarray")


def connected_groups(pairs: np.ndarray, n_points: int) -> np.ndarray:
    """Each point's group, where the two points of each of `pairs` are in one."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    links = coo_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(n_points, n_points))
    return connected_components(links, directed=False)[1]


def sampled_pairs(
    points: np.ndarray, others: np.ndarray, radius: float, most: int, seed: int
) -> tuple[np.ndarray, np.ndarray]:
    """Rows of `points` and of `others` [row, 2] within `radius`, from at most `most` candidates a point.

    A tree would list every pair of a dense structure, or else the nearest, which favour no displacement.
    """
    arrays = (np.ascontiguousarray(v, np.float64).copy() for v in (points, others))
    # Cells one radius wide, on a grid that wraps around. Each row of three cells is one slice of `order`.
    side = 4
    while side * side < 4 * len(others) and side < 2048:
        side *= 2
    grid = side, np.zeros(side * (side + 2) + 2, np.int32), np.empty(3 * len(others) + 1, np.int32)
    one, other = (np.empty(len(points) * int(most) + 1, np.int32) for _ in range(2))
    found = _sampled_pairs(*arrays, float(radius), int(most), np.uint64(seed), grid, one, other)
    return one[:found], other[:found]


def steps_between(starts: np.ndarray, one: np.ndarray, ends: np.ndarray, other: np.ndarray) -> np.ndarray:
    """``ends[other] - starts[one]``: numpy takes short rows far faster than it indexes them."""
    return ends.take(other, axis=0) - starts.take(one, axis=0)


@compiled()
def _sampled_pairs(
    points: np.ndarray,
    others: np.ndarray,
    radius: float,
    most: int,
    state: np.uint64,
    grid: tuple[int, np.ndarray, np.ndarray],
    one: np.ndarray,
    other: np.ndarray,
) -> int:
    side, starts, order = grid
    last, width, per_nm = side - 1, side + 2, 1 / radius
    for filling in range(2):
        for j in range(len(others)):
            column = np.int64(np.floor(others[j, 0] * per_nm)) & last
            cell = (np.int64(np.floor(others[j, 1] * per_nm)) & last) * width + column + 1
            # The first and the last column are listed beyond the other end too.
            for copy in range(1 + (column == 0 or column == last)):
                place = cell + copy * (side if column == 0 else -side) + 2 - filling
                if filling:
                    order[starts[place]] = j
                starts[place] += 1
        for k in range(1, len(starts) * (1 - filling)):
            starts[k] += starts[k - 1]
    found = 0
    for i in range(len(points)):
        x, y = points[i, 0], points[i, 1]
        column, row = np.int64(np.floor(x * per_nm)) & last, np.int64(np.floor(y * per_nm))
        a, b, c = ((row - 1) & last) * width, (row & last) * width, ((row + 1) & last) * width
        first_a, first_b, first_c = starts[a + column], starts[b + column], starts[c + column]
        in_a, in_b = starts[a + column + 3] - first_a, starts[b + column + 3] - first_b
        total = np.int64(in_a + in_b + starts[c + column + 3] - first_c)
        if not total:
            continue
        # Strides of a prime from a random start visit the candidates in a scattered order, none twice.
        state = state * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
        place, stride = np.int64(state >> np.uint64(33)) * total >> 31, _LARGE_PRIME % total
        for _ in range(min(int(total), most)):
            place += stride - total * (place + stride >= total)
            skipped = (place >= in_a) * (first_b - first_a - in_a)
            skipped += (place >= in_a + in_b) * (first_c - first_b - in_b)
            j = order[first_a + place + skipped]
            one[found], other[found] = i, j
            found += (others[j, 0] - x) ** 2 + (others[j, 1] - y) ** 2 < radius * radius
    return found
