"""A cell and a seed give data, a model, options and a hypothesis."""

import os
from contextlib import contextmanager
from tempfile import TemporaryDirectory
from types import SimpleNamespace
from unittest import mock

import numpy as np
from grid_axes import AXES, BANDWIDTHS, COVARIANCES, SYSTEMS, design
from grid_data import layout, shock, write_download, write_parquet
from grid_designs import LINKS
from grid_hypotheses import HYPOTHESES, Null

import symgmm

TRUTH = {"a1": 0.4, "b1": 0.5, "c1": -0.6, "a2": 0.7, "b2": -0.3, "a3": 0.3, "b3": 0.4}
PILOT_THRESHOLD = 65_536


class Equation:
    """The names in one equation, and its values on the draw's data."""

    def __init__(self, draw, number, slopes):
        self.data, self.design, self.response = draw.data, draw.design, f"y{number}"
        self.coefficients = [f"a{number}", *slopes]
        self.columns = [f"x{number}", f"w{number}"][: len(slopes)]
        count = {None: 0, "exact": 1, "over": 3 if number == 1 else 2}[draw.cell["identification"]]
        self.excluded = [f"z{number}{k}" for k in range(count)]
        self.extra, self.variance_name = f"s{number}" if draw.design.s else None, f"v{number}"
        self.parameters = [*self.coefficients, *filter(None, [self.extra])]

    @property
    def y(self):
        return self.data[self.response]

    @property
    def instruments(self):
        return np.column_stack([np.ones(len(self.y)), *(self.data[name] for name in self.columns[1:] + self.excluded)])

    def mean(self, values):
        intercept, *slopes = (values[name] for name in self.coefficients)
        index = intercept + sum(slope * self.data[name] for slope, name in zip(slopes, self.columns, strict=True))
        return LINKS[self.design.link](index)

    def at(self, values):
        return SimpleNamespace(y=self.y, m=self.mean(values), s=values.get(self.extra))

    def text(self, arrange):
        terms = [self.coefficients[0], *map("{} * {}".format, self.coefficients[1:], self.columns)]
        return self.design.text.format(
            y=self.response,
            m=f"({self.design.link}({' + '.join(arrange(terms))}))",
            Z=f"[{', '.join(arrange(['1', *self.columns[1:], *self.excluded]))}]",
            s=self.extra,
            v=self.variance_name,
        )


class Draw:
    """The reference works on θ, the parameters over their `units`, so that it is about 1 whatever the data's units."""

    def __init__(self, cell, seed, rows=None):
        self.cell, self.seed, self.design = cell, seed, design(cell)
        rng = np.random.default_rng(seed)
        rows = rows or int(rng.integers(700, 900)) + (PILOT_THRESHOLD if cell["size"] == "large" else 0)
        self.data = layout(rows, rng)
        self.equations = [Equation(self, k + 1, slopes) for k, slopes in enumerate(SYSTEMS[cell["system"]])]
        self.names = list(dict.fromkeys(name for equation in self.equations for name in equation.parameters))
        self.start = np.array([TRUTH.get(name, self.design.s) for name in self.names], float)
        self.units = dict.fromkeys(self.names, 1.0)
        self.simulate(rng)
        if cell["units"] == "mixed":
            self.rescale("w1", 1e-2)
            if self.design.scalable:
                self.rescale_response(self.equations[-1:], 30.0)

        options, self.order = COVARIANCES[cell["cov"]]
        self.options = {"method": cell["method"], **options, **BANDWIDTHS[cell["bandwidth"]]}
        self.options |= {name: cell[name] for name, axis in AXES.items() if axis.option and cell[name] is not None}
        if cell["initial"]:
            count = sum(block.instruments(e).shape[1] for e in self.equations for block in self.design.blocks)
            root = rng.normal(size=(3 * count, count))
            self.options["initial"] = root.T @ root if cell["initial"] == "matrix" else "identity"

        self.roles = {"b": "b1", "c": "c1", "o": self.equations[-1].coefficients[0]}
        # A false null is a few standard errors off, where p-values still have digits to compare.
        miss = 0 if cell["null"] == "true" else round(2 / np.sqrt(rows), 2)
        self.null = self.null_of(cell["hypothesis"], {r.upper(): TRUTH[n] + miss for r, n in self.roles.items()})

    def simulate(self, rng):
        cell, data = self.cell, self.data

        def new():
            return shock(data, cell["cov"], rng)

        # Errors are correlated across equations wherever the covariance allows for that.
        models_them = self.design.blocks or (self.design.family and not self.design.variance)
        share = 0.6 if cell["cov"] != "classical" or models_them else 0
        common_error, common_regressor, truth = new(), new(), self.values(self.start)
        for equation in self.equations:
            error = share * common_error + np.sqrt(1 - share**2) * new()
            x = 0.6 * common_regressor + 0.8 * new()
            if equation.excluded:
                data.update({name: 0.5 * common_regressor + 0.8 * new() for name in equation.excluded})
                strength = 4 / np.sqrt(len(x)) if cell["instruments"] == "weak" else 1
                signal = sum(data[name] for name in equation.excluded) / len(equation.excluded)
                x = strength * signal + 0.3 * error + 0.5 * new()
            first, *others = equation.columns
            data[first] = 0.7 * x
            data.update({name: 0.2 + 0.6 * new() for name in others})
            driver = data[equation.excluded[0]] / np.sqrt(0.89) if equation.excluded else x
            scale = 1 if cell["cov"] == "classical" else np.sqrt((2 + driver**2) / 3)
            data[equation.response] = self.design.respond(equation.mean(truth), error, scale)

    def values(self, theta):
        """Only what a complex step has moved stays complex, which spares the other equations that arithmetic."""
        return {name: (x if x.imag else x.real) * self.units[name] for name, x in zip(self.names, theta, strict=True)}

    def rescale(self, column, factor):
        """A column in other units, and with it every column that has the same coefficient."""
        slopes = {
            name: slope for e in self.equations for name, slope in zip(e.columns, e.coefficients[1:], strict=True)
        }
        for name in [name for name in slopes if slopes[name] == slopes.get(column)] or [column]:
            self.data[name] = self.data[name] * factor
        if column in slopes:
            self.units[slopes[column]] /= factor

    def rescale_response(self, equations, factor):
        """The first regressor goes with its response, so that a shared slope stays shared."""
        for equation in equations:
            for name in (equation.response, equation.columns[0]):
                self.data[name] = self.data[name] * factor
            for name in set(equation.parameters) - {equation.coefficients[1]}:
                self.units[name] *= factor

    def null_of(self, kind, values):
        places = {role: self.names.index(name) for role, name in self.roles.items()}
        return Null(HYPOTHESES[kind], places, values, len(self.names))

    def written(self, text):
        """A text in b, c and o, with the model's names and units."""
        units = {name: "" if unit == 1 else f" / {unit!r}" for name, unit in self.units.items()}
        names = {role: f"({name}{units[name]})" for role, name in self.roles.items()}
        return text.format(**names, **{role: f"({value:.6g})" for role, value in self.null.values.items()})

    @property
    def hypothesis(self):
        return self.written(self.null.kind.text)

    def text(self, arrange=list):
        """`arrange` puts in order the parameters, the statements, the terms and the instruments."""
        declared = [name if name in TRUTH else f"{name} in (0, inf)" for name in self.names]
        declared += [f"{e.variance_name} in (0, inf)" for e in self.equations if self.design.variance]
        lines = [f"{'time' if len(self.order) == 1 else 'panel'} {', '.join(self.order)}"] if self.order else []
        lines += ["weights wt"] if self.cell["weights"] else []
        lines += [f"param {', '.join(arrange(declared))}", *(e.text(arrange) for e in arrange(self.equations))]
        return "\n".join([*lines, self.design.closing])

    @contextmanager
    def fitted(self, arrange=list):
        """The product's fit. Streamed files last as long as the context does."""
        model = symgmm.parse(self.text(arrange))
        if self.cell["source"] == "memory":
            yield model.fit(self.data, **self.options)
            return
        with TemporaryDirectory() as folder, mock.patch.dict(os.environ, SYMGMM_LOAD_MIB="0"):
            write = write_parquet if self.cell["source"] == "parquet" else write_download
            path, options = write(self.data, folder, np.random.default_rng(self.seed))
            yield model.fit(path, **self.options, **options)
