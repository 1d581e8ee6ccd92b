import numba
import numpy as np

from wakeline.kernels.row_sums import LANES, sum_rows


def test_it_equals_the_matrix_product():
    compiled, rng = (
        numba.njit(lambda out, weights, rows: sum_rows(out, weights, rows)),
        np.random.default_rng(0),
    )
    for count, blocks in np.ndindex(5, 4):
        weights, rows = rng.random(count, np.float32), rng.random((count + 1, blocks * LANES), np.float32)
        out = np.full(blocks * LANES + 1, 7, np.float32)
        compiled(out[:-1], weights, rows)
        np.testing.assert_allclose(out, [*weights @ rows[:count], 7], rtol=1e-6)
