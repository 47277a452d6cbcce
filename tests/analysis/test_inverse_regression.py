import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.optimize import minimize

import bayes_mrtensor as bm


class TestInverseRegression:
    def test_it_matches_distrom(self, data):
        folder = data.parent / "mnir-reference"
        if not folder.is_dir():
            pytest.skip("mnir-reference is not beside the folder BAYES_MRTENSOR_DATA")
        counts, c, wanted, projections = (
            pd.read_csv(folder / f"{name}.csv")
            for name in ("countsint", "covarsdf", "dmr_coefsRdistrom", "dmr_zRdistrom")
        )
        covariates = np.c_[c["x"], c["z"], c["cat"] == 2, c["cat"] == 3, c["y"]]
        result = bm.analysis.mnir(counts, covariates, gamma=1)
        ours = np.c_[result.intercepts, result.coefficients].T
        # Relative above 1: the largest coefficient, −3.17, differs by 1.4e-3.
        assert (np.abs(ours - wanted) <= 1e-3 * np.maximum(wanted.abs(), 1)).all(axis=None)
        np.testing.assert_array_equal(ours == 0, wanted == 0)
        np.testing.assert_allclose(result.scores, projections.iloc[:, :5], atol=1e-3)

    def test_the_lasso_path_matches_a_general_optimizer(self):
        rng = np.random.default_rng(0)
        x = rng.poisson(1.3, (40, 2)).astype(float)
        counts = rng.gamma(8 * np.exp(x @ [[0.3, 0, -0.1], [0, 0, 0.2]]))
        y, offset, n = counts[:, 0], np.log(counts.sum(1)), len(x)
        largest = np.abs((y - np.exp(offset) * y.sum() / counts.sum()) @ x / x.std(0)).max()

        def loss(p, penalty):  # γ is split into its positive and negative parts
            log_rate = offset + p[0] + x @ (p[1:3] - p[3:])
            return (np.exp(log_rate) - y * log_rate).sum() + penalty * x.std(0) @ (p[1:3] + p[3:])

        path, p = [], np.zeros(5)
        for penalty in largest * np.geomspace(1, 0.01, 100):
            p = minimize(
                loss,
                p,
                (penalty,),
                "L-BFGS-B",
                "3-point",
                bounds=[(None, None)] + [(0, None)] * 4,
                tol=1e-13,
            ).x
            df = 1 + np.sum(np.abs(p[1:3] - p[3:]) > 1e-6)
            path.append((2 * loss(p, 0) + 2 * df * n / (n - df - 1), *(p[1:3] - p[3:])))
        np.testing.assert_allclose(
            bm.analysis.mnir(counts, x).coefficients[0], min(path)[1:], atol=1e-4
        )

    def test_a_constant_covariate_and_an_empty_column_get_zeros(self):
        rng = np.random.default_rng(0)
        result = bm.analysis.mnir(
            np.c_[rng.poisson(9, (20, 2)), np.zeros(20)], np.c_[np.arange(20), np.full(20, 0.1)]
        )
        assert not result.coefficients[:, 1].any()
        assert not result.coefficients[2].any()
        assert np.isfinite(result.scores).all()


def test_labelled_rows_are_paired_by_their_labels():
    rng, networks = np.random.default_rng(0), pd.Index(list("abcdefgh"), name="network")
    goals = pd.DataFrame({"goals": range(8)}, networks)
    counts = pd.DataFrame(rng.poisson(np.c_[10 + 9 * goals, np.full(8, 30)]), networks)
    expected = bm.analysis.mnir(counts.to_numpy(), goals.to_numpy()).coefficients
    assert expected[0, 0] > 0
    for given in (counts, xr.DataArray(counts).T):
        np.testing.assert_allclose(bm.analysis.mnir(given, goals[::-1]).coefficients, expected)
