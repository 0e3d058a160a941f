"""Maximum likelihood, M-estimators, pseudo-ML and QGPML. Each minimises the mean of a row's loss."""

import numpy as np
from dense_calculus import derivative, hessian, inverse, minimise, minimise_under
from dense_covariance import covariance
from dense_statistics import DenseFit, c_alpha, chi2, lagrange


class ObjectiveFit(DenseFit):
    """`loglik` and `minimize`."""

    def __init__(self, draw):
        super().__init__(draw)
        self.design, self.equations = draw.design, draw.equations
        self.estimate()
        self.information = self.options.get("information", "expected" if self.design.expects else "hessian")
        self.A = self.J(self.theta, self.information)
        V = inverse(self.A) @ self.I(self.theta, self.A) @ inverse(self.A) / self.n
        self.set_covariance(V, [e.parameters for e in self.equations], self.classical and self.method == "pml")

    def each(self, theta):
        values = self.draw.values(theta)
        return [equation.at(values) for equation in self.equations]

    def losses(self, theta):
        return sum(self.design.loss(at) for at in self.each(theta))

    def criterion(self, theta):
        return self.w @ self.losses(theta) / self.n

    def expected(self, theta):
        """The law's information is diagonal in its arguments."""
        arguments = derivative(lambda t: np.array([a for at in self.each(t) for a, _ in self.terms(at)]), theta)
        weights = [weight for at in self.each(theta) for _, weight in self.terms(at)]
        return sum(g.T * (self.w * weight) @ g for g, weight in zip(arguments, weights, strict=True)) / self.n

    def terms(self, at):
        return [(argument * np.ones(self.n), weight) for argument, weight in self.design.information(at)]

    def search(self, start):
        self.curvature = self.expected(start) if self.design.expects else hessian(self.criterion, start)
        self.theta = minimise(self.criterion, start, self.curvature)

    def estimate(self):
        self.search(self.draw.start)
        if self.method == "ml":
            self.loglik = -self.n * self.criterion(self.theta)

    def J(self, theta, information):
        if information == "opg":
            scores = derivative(self.losses, theta)
            return scores.T * self.w @ scores / self.n
        return self.expected(theta) if information == "expected" else hessian(self.criterion, theta)

    def I(self, theta, J):  # noqa: E743
        if self.classical:
            return J
        scores = derivative(self.losses, theta) * self.w[:, None]
        return covariance(self.dependence, scores, scores, self.options.get("center"))

    def restricted_tests(self, null):
        point = minimise_under(null, self.criterion, self.theta, self.curvature)
        information = self.information
        if self.method == "ml" and self.classical and not self.design.expects:
            information = self.options.get("information", "opg")
        P, J = derivative(null.psi, point), self.J(point, information)
        parts = self.n, P, J, derivative(self.criterion, point), self.I(point, J)
        difference = 2 * self.n * (self.criterion(point) - self.criterion(self.theta))
        plain = self.classical and self.method != "pml"
        lr = chi2(difference, len(P)) if plain else self.weighted(difference, P)
        return point, {"score": c_alpha(*parts), "lm": lagrange(*parts), "calpha": c_alpha(*parts), "lr": lr}


class MeanFit(ObjectiveFit):
    """`mean`. Each equation has its family's loss over a `divisor`, unless SUR weighs them by a `precision`."""

    def means(self, theta):
        return np.column_stack([at.m for at in self.each(theta)])

    def losses(self, theta):
        if self.precision is not None:
            u = self.y - self.means(theta)
            return (u @ self.precision * u).sum(1) / 2
        parts = zip(self.each(theta), self.eta, self.divisor, strict=True)
        return sum(self.family.loss(at.y, at.m, eta) / divisor for at, eta, divisor in parts)

    def crossed(self, theta, matrix):
        """Σ_rs matrix_rs mean[w ∂m_r ∂m_s' / √(V_r V_s)]."""
        slopes, means = derivative(self.means, theta), self.means(theta).T
        deviations = [np.sqrt(self.family.variance(m, eta)) for m, eta in zip(means, self.eta, strict=True)]
        g = [slopes[:, r] / deviation[:, None] for r, deviation in enumerate(deviations)]
        return sum(entry * g[r].T * self.w @ g[s] for (r, s), entry in np.ndenumerate(matrix) if entry) / self.n

    def expected(self, theta):
        return self.crossed(theta, np.diag(1 / self.divisor) if self.precision is None else self.precision)

    def estimate(self):
        count = len(self.equations)
        self.y = np.column_stack([equation.y for equation in self.equations])
        self.family = self.design.first_family or self.design.family
        self.eta, self.divisor, self.precision = [self.family.eta] * count, np.ones(count), None
        self.search(self.draw.start)
        means = self.means(self.theta)
        if self.method == "pml":
            constant = sum(self.family.constant(y, self.family.eta) for y in self.y.T)
            self.loglik = self.w @ (constant - self.losses(self.theta))
            if self.classical:
                self.divide_by_dispersions(means)
        elif self.design.variance:
            self.fit_variances(means)
        else:
            self.precision = inverse((self.y - means).T * self.w @ (self.y - means) / self.n)
        self.search(self.theta)

    def divide_by_dispersions(self, means):
        pearson = (self.y - means) / np.sqrt(self.family.variance(means, self.family.eta))
        left = np.array([self.n - len(equation.parameters) for equation in self.equations])
        self.sigma = pearson.T * self.w @ pearson / np.sqrt(np.outer(left, left))
        shares = np.array([[bool({*r.parameters} & {*s.parameters}) for s in self.equations] for r in self.equations])
        linked = np.linalg.matrix_power(shares, len(shares))
        self.divisor = linked @ np.diag(self.sigma) / linked.sum(1)

    def fit_variances(self, means):
        """Each `variance` of the grid is a known part plus one parameter times a shape."""
        self.family, self.eta = self.design.family, []
        for equation, at, m in zip(self.equations, self.each(self.theta), means.T, strict=True):
            known, shape = self.design.variance(at)
            value = self.w * shape @ ((at.y - m) ** 2 - known) / (self.w * shape @ shape)
            self.variance_params[equation.variance_name] = value
            self.eta.append(self.family.eta_of(m, known + value * shape))

    def I(self, theta, J):  # noqa: E743
        if not (self.classical and self.method == "pml"):
            return super().I(theta, J)
        return J - self.expected(theta) + self.crossed(theta, self.sigma / np.outer(self.divisor, self.divisor))
