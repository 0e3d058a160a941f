"""Time symgmm beside its peers, in one run: python benchmarks/speed.py [WORD ...] picks the rows that hold a word.

It needs statsmodels, linearmodels and jax, and R's gmm package for two rows.
"""

import shutil
import subprocess
import sys
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import peers
from timing import best_time, compiled, from_text, one_pass
from workloads import EXPONENTIAL, LINEAR, LOGIT, binary, instrumented

import symgmm
from symgmm.language import resolve
from symgmm.shipped import shipped

# A peer's time counts only if its estimates lie within this many standard errors of ours.
AGREEMENT = 0.05
exponential, linear = partial(instrumented, exponential=True), partial(instrumented, exponential=False)

CUE, EL = {"method": "cue"}, {"method": "el"}
TWO_STEP = "exponential-mean two-step, 1e6 rows", EXPONENTIAL, exponential, 10**6, {}

# A name, a model, its data, its rows and its options; then the peer, its fit, and the ratio to reach.
WORKLOADS = [
    (*TWO_STEP, "statsmodels", peers.statsmodels_gmm, 40),
    (*TWO_STEP, "JAX", peers.jax_gmm, 4),
    ("linear two-step, 1e6 rows", LINEAR, linear, 10**6, {}, "linearmodels", peers.linearmodels_gmm, 20),
    ("linear CUE, 1e5 rows", LINEAR, linear, 10**5, CUE, "linearmodels", partial(peers.linearmodels_gmm, cue=True), 60),
    ("exponential-mean CUE, 1e5 rows", EXPONENTIAL, exponential, 10**5, CUE, "R gmm", partial(peers.r_gmm, **CUE), 30),
    ("exponential-mean EL, 1e4 rows", EXPONENTIAL, exponential, 10**4, EL, "R gel", partial(peers.r_gmm, **EL), 40),
    (
        "robust logit, 1e6 rows by 20",
        LOGIT,
        binary,
        10**6,
        {"cov": "robust"},
        "statsmodels",
        peers.statsmodels_logit,
        5,
    ),
    (
        "refit of a compiled model, 500 rows",
        EXPONENTIAL,
        exponential,
        500,
        {},
        "statsmodels",
        peers.statsmodels_gmm,
        10,
    ),
]


def line(*cells):
    print("| " + " | ".join(cells) + " |", flush=True)


def compare(name, text, simulate, rows, options, peer_name, peer, target):
    if (peer_name == "JAX" and not find_spec("jax")) or (peer_name.startswith("R ") and not shutil.which("Rscript")):
        return line(name, f"{peer_name} is not installed", *[""] * 6)
    frame, model = simulate(rows), symgmm.parse(text)
    ours, most = from_text(text, frame, **options), 15
    if name.startswith("refit"):
        ours, most = lambda: ((fit := model.fit(frame)).params.to_numpy(), fit.std_errors.to_numpy()), 200
    theirs, seconds, peer_seconds = peer(frame), np.inf, np.inf
    # A shared machine's speed drifts, so the two take turns.
    for _ in range(3):
        taken, (params, errors) = best_time(ours, most=most)
        peer_taken, (peer_params, _, *own_time) = best_time(theirs, most=most)
        seconds, peer_seconds = min(seconds, taken), min(peer_seconds, peer_taken, *own_time)
    gap = np.abs((peer_params - params) / errors).max()
    ratio = f"{peer_seconds / seconds:.1f}×" if gap < AGREEMENT else "void"
    passes = f"{seconds / one_pass(frame):.0f}"
    return line(name, peer_name, f"{peer_seconds:.3g}", f"{seconds:.3g}", ratio, f"{target}×", passes, f"{gap:.0e}")


def whole_process():
    commands = ["-m", "symgmm", "fit", str(shipped("models") / "wages.model")], ["-c", "import statsmodels.api"]
    ours, peer = (
        best_time(partial(subprocess.run, [sys.executable, *words], capture_output=True, check=True), 8)[0]
        for words in commands
    )
    print(f"\nThe whole of `symgmm fit`: {ours:.2f} s, {ours / peer:.2f} of `import statsmodels.api` (at most 1.5).")


def compile_times():
    """In a fresh process from text, as a user meets it; and the compiler's own stage, in a process that is warm."""

    def text(count):
        return f"let X = [{', '.join(f'x{k}' for k in range(count))}]\nparam b[X]\nmoment (y - exp(X'b)) * X"

    def fresh(count):
        command = [sys.executable, str(Path(__file__).with_name("timing.py")), text(count)]
        return min(float(subprocess.run(command, capture_output=True, check=True).stdout) for _ in range(5))

    def warm(count):
        return best_time(partial(compiled, resolve.parse(text(count))), most=40)[0]

    for name, seconds in (("From text, imports aside", fresh), ("Lowering, derivatives and code alone", warm)):
        few, many = 1e3 * seconds(5), 1e3 * seconds(200)
        print(f"\n{name}: {few:.1f} ms for 5 regressors, {many:.1f} ms for 200; {many / few:.2f} times (at most 2).")


if __name__ == "__main__":

    def wanted(text):
        return not sys.argv[1:] or any(word in text for word in sys.argv[1:])

    line("workload", "peer", "peer, s", "symgmm, s", "ratio", "target", "passes", "gap, s.e.")
    line(*["---"] * 8)
    for workload in WORKLOADS:
        if wanted(f"{workload[0]} {workload[5]}"):
            compare(*workload)
    if wanted("process"):
        whole_process()
    if wanted("compile"):
        compile_times()
