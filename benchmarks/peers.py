"""Each peer's fit of a workload. A peer is handed its matrices ready made, and returns a function to be timed."""

import json
import subprocess
import tempfile
from pathlib import Path

import numpy as np
from workloads import INSTRUMENTS, LOGIT_COLUMNS, REGRESSORS, with_constant


def _matrices(frame):
    return frame.y.to_numpy(), with_constant(frame, REGRESSORS), with_constant(frame, INSTRUMENTS)


def statsmodels_gmm(frame):
    from statsmodels.sandbox.regression.gmm import NonlinearIVGMM

    y, x, z = _matrices(frame)

    def fit():
        result = NonlinearIVGMM(y, x, z, lambda b, x: np.exp(x @ b)).fit(
            np.zeros(10), maxiter=2, inv_weights=z.T @ z / len(z), wargs={"centered": False}, optim_args={"disp": 0}
        )
        return result.params, result.bse

    return fit


def jax_gmm(frame):
    """Two-step GMM as one would write it by hand, compiled before it is timed."""
    import jax
    from scipy.optimize import minimize

    jax.config.update("jax_enable_x64", True)
    data = y, _, z = tuple(map(jax.numpy.asarray, _matrices(frame)))

    def means(b, y, x, z):
        return (y - jax.numpy.exp(x @ b)) @ z / len(y)

    @jax.jit
    def covariance(b, y, x, z):
        rows = z * (y - jax.numpy.exp(x @ b))[:, None]
        return rows.T @ rows / len(y)

    criterion = jax.jit(jax.value_and_grad(lambda b, weight, *data: (d := means(b, *data)) @ weight @ d))
    jacobian = jax.jit(jax.jacfwd(means))

    def fit():
        b, square = np.zeros(10), z.T @ z / len(y)
        for _ in range(2):
            b = minimize(criterion, b, (np.linalg.inv(square), *data), "BFGS", jac=True).x
            square = covariance(b, *data)
        slopes = np.asarray(jacobian(b, *data))
        return b, np.sqrt(np.diag(np.linalg.inv(slopes.T @ np.linalg.solve(square, slopes))) / len(y))

    fit()
    return fit


def linearmodels_gmm(frame, cue=False):
    from linearmodels.iv import IVGMM, IVGMMCUE

    exogenous = frame.assign(const=1.0)[["const", *REGRESSORS[:7]]]
    parts = frame.y, exogenous, frame[REGRESSORS[7:]], frame[INSTRUMENTS[7:]]

    def fit():
        result = (IVGMMCUE(*parts, center=False) if cue else IVGMM(*parts)).fit()
        return result.params.to_numpy(), result.std_errors.to_numpy()

    return fit


def statsmodels_logit(frame):
    from statsmodels.api import Logit

    y, x = frame.y.to_numpy(), with_constant(frame, LOGIT_COLUMNS)

    def fit():
        result = Logit(y, x).fit(disp=False, cov_type="HC0")
        return result.params, result.bse

    return fit


def r_gmm(frame, method):
    """Returns R's own measure of its seconds too, which leaves out starting R and reading the data."""

    def fit():
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "data.bin")
            np.column_stack(_matrices(frame)).T.tofile(path)
            command = ["Rscript", str(Path(__file__).with_name("peer.R")), str(path), str(len(frame)), method]
            seconds, *values = json.loads(subprocess.run(command, capture_output=True, text=True, check=True).stdout)
        return np.array(values[:10]), np.array(values[10:]), seconds

    return fit
