"""How every benchmark takes its times."""

import sys
import time

import sympy

import symgmm
from symgmm.compiler.bound.moments import lowered_moments
from symgmm.compiler.codegen.row_functions import row_functions
from symgmm.compiler.symbolic import lowering
from symgmm.data.memory import screening
from symgmm.language import resolve


def best_time(function, seconds=4.0, most=7, summary=min):
    """The least of several runs, and the last result. A run that takes longer than `seconds` is made once."""
    times = []
    while len(times) < most and sum(times) < seconds:
        started = time.perf_counter()
        result = function()
        times.append(time.perf_counter() - started)
    return summary(times), result


def forget():
    row_functions.cache_clear()
    lowering.lower.cache_clear()
    screening._inputs.cache_clear()
    sympy.core.cache.clear_cache()


def compiled(model):
    forget()
    _, form = lowered_moments(model.criterion.moments)
    return [form.functions.compiled(order) for order in range(3)]


def from_text(text, frame, **options):
    """A function that parses, compiles and fits, with nothing left over from an earlier run."""

    def fit():
        forget()
        result = symgmm.parse(text).fit(frame, **options)
        return result.params.to_numpy(), result.std_errors.to_numpy()

    return fit


def one_pass(frame):
    """The seconds that it takes to read each value once."""
    columns = [frame[name].to_numpy() for name in frame]
    return best_time(lambda: [column.sum() for column in columns])[0]


if __name__ == "__main__":
    print(best_time(lambda: compiled(resolve.parse(sys.argv[1])), most=1)[0])
