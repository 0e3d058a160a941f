"""GMM, CUE and GEL, for moments that are residuals times instruments."""

import numpy as np
from dense_calculus import NoReference, derivative, inverse, minimise, minimise_under
from dense_covariance import covariance
from dense_gel import INDICES, Divergence
from dense_statistics import DenseFit, c_alpha, chi2, lagrange, quadratic


class MomentFit(DenseFit):
    def __init__(self, draw, rivals=()):
        """`rivals` are further starts, from which a lower minimum wins."""
        super().__init__(draw)
        self.rivals = rivals
        self.blocks = [(equation, block) for equation in draw.equations for block in draw.design.blocks]
        instruments = [block.instruments(equation) for equation, block in self.blocks]
        self.Z = np.hstack(instruments)
        self.owner = np.repeat(np.arange(len(instruments)), [Z.shape[1] for Z in instruments])
        self.ZZ, self.wZ = self.Z.T * self.w @ self.Z / self.n, self.Z * self.w[:, None]
        self.index = self.options.get("divergence", INDICES.get(self.method))
        self.updated = self.method == "cue" or self.index is not None
        self.exact = len(self.owner) == len(draw.names)
        self.estimate()

        J, S = self.J(self.theta), self.I(self.theta)
        if self.updated:
            self.W = inverse(S)
        self.A = J.T @ self.W @ J
        V = inverse(self.A) @ J.T @ self.W @ S @ self.W @ J @ inverse(self.A)
        if self.options.get("vcov") == "efficient":
            V = inverse(J.T @ inverse(S) @ J)
        self.set_covariance(V / self.n, [block.parameters(equation) for equation, block in self.blocks])
        self.overidentification()
        if draw.design.linear_iv:
            self.weak = [f for equation in draw.equations if (f := self.first_stage(equation)) < 10]

    def residuals(self, theta):
        values = self.draw.values(theta)
        return np.column_stack([block.residual(equation.at(values)) for equation, block in self.blocks])

    def rows(self, residuals):
        return residuals[:, self.owner] * self.wZ

    def D(self, theta):
        return (self.residuals(theta).T @ self.wZ)[self.owner, np.arange(len(self.owner))] / self.n

    def J(self, theta):
        return derivative(self.D, theta)

    def between(self, u, v):
        """The covariance of the moments of residuals u with those of residuals v."""
        if not self.classical:
            return covariance(self.dependence, self.rows(u), self.rows(v), self.options.get("center"))
        if self.options.get("center"):
            u, v = u - self.w @ u / self.n, v - self.w @ v / self.n
        return (u.T * self.w @ v / self.n)[np.ix_(self.owner, self.owner)] * self.ZZ

    def I(self, theta):  # noqa: E743
        u = self.residuals(theta)
        return self.between(u, u)

    def efficient_weight(self, theta):
        W = inverse(self.I(theta))
        size = np.sqrt(np.abs(np.diag(W)))
        if np.linalg.eigvalsh(W / np.outer(size, size)).min() <= 0:
            raise NoReference("the covariance of the moments is indefinite")
        return W

    def step(self, W, start):
        def criterion(theta):
            D = self.D(theta)
            return D @ W @ D

        J = self.J(start)
        self.W, self.criterion, self.curvature = W, criterion, 2 * J.T @ W @ J
        self.theta = min((minimise(criterion, point, self.curvature) for point in (start, *self.rivals)), key=criterion)

    def estimate(self):
        initial = self.options.get("initial", "instruments")
        if isinstance(initial, str):
            blockwise = self.ZZ * (self.owner[:, None] == self.owner)
            initial = inverse(blockwise) if initial == "instruments" else np.eye(len(self.owner))
        self.step(initial, self.draw.start)
        if self.method == "onestep":
            return
        for _ in range(500):
            before = self.theta
            self.step(self.efficient_weight(before), before)
            if self.method != "iterated" or np.abs(self.theta - before).max() < 1e-11:
                break
        else:
            raise NoReference("the iteration did not converge")
        if self.method == "cue":
            self.criterion = lambda theta: quadratic(self.D(theta), self.I(theta))
        elif self.updated:
            self.criterion = Divergence(lambda theta: self.rows(self.residuals(theta)), self.dependence, self.index)
        # With m = p the estimate solves D = 0, though a moving average of the moments has a slightly different root.
        if self.updated and not self.exact:
            self.theta = minimise(self.criterion, self.theta, self.curvature)

    def overidentification(self):
        df, D = len(self.owner) - len(self.theta), self.D(self.theta)
        if self.exact or self.method == "onestep":
            return
        self.overid["j"] = chi2(self.n * D @ self.W @ D, df)
        if self.index is not None:
            self.overid["lr"] = chi2(self.n * self.criterion(self.theta), df)
            # The I of n t'It is that of the very terms which t tilts: cluster sums, or moving averages.
            tilts = self.dependence.pool(self.rows(self.residuals(self.theta))) @ self.criterion.t[1:]
            tilts = tilts - tilts.mean() if self.options.get("center") else tilts
            self.overid["lm"] = chi2(self.criterion.factor * tilts @ tilts, df)

    def first_stage(self, equation):
        """With one endogenous regressor, Cragg and Donald's F is that of the excluded instruments."""
        root, Z = np.sqrt(self.w), equation.instruments
        included = Z.shape[1] - len(equation.excluded)
        x, Z = root * self.draw.data[equation.columns[0]], root[:, None] * Z / Z.std(0).clip(Z.mean(0))
        short, long = (np.linalg.lstsq(part, x, rcond=None)[1][0] for part in (Z[:, :included], Z))
        return (short - long) / len(equation.excluded) / (long / (self.n - Z.shape[1]))

    def restricted_tests(self, null):
        # From the truth, since a poor first weight can leave the estimate nearer another branch of a curved null.
        point = minimise_under(null, self.criterion, self.draw.start, self.curvature)
        n, P, D, J = self.n, derivative(null.psi, point), self.D(point), self.J(point)
        S = self.I(point)
        local = inverse(S) if self.method == "onestep" else self.efficient_weight(point)
        orthogonal = self.updated and self.options.get("jacobian") != "plain"
        if orthogonal:
            u, slopes = self.residuals(point), derivative(self.residuals, point)
            J = J - np.column_stack([self.between(slopes[..., j], u) @ local @ D for j in range(len(point))])

        def parts(W, S):
            # In the parameters that make J'WJ the identity, since forming it would square its condition number.
            root = np.linalg.cholesky(W).T
            Q, R = np.linalg.qr(root @ J)
            return n, np.linalg.solve(R.T, P.T).T, np.eye(len(R)), Q.T @ root @ D, Q.T @ root @ S @ root.T @ Q

        difference = n * (self.criterion(point) - (0 if self.exact else self.criterion(self.theta)))
        if self.method == "onestep":
            general, lm = c_alpha(*parts(self.W, S)), lagrange(*parts(self.W, S))
            return point, {"score": general, "lm": lm, "calpha": general, "lr": self.weighted(difference, P)}
        W = local if self.updated else self.W
        found = {
            "score": chi2(n * quadratic(J.T @ W @ D, J.T @ W @ J), len(P)),
            "calpha": c_alpha(*parts(local, S)),
            "lr": chi2(difference, len(P)),
        }
        if not self.updated or (self.method == "cue" and orthogonal):
            found["lm"] = lagrange(*parts(W, inverse(W)))
        return point, found
