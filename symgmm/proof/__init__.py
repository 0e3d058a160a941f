"""Proves or refutes claims about hypotheses and transforms. Needs no data.

`prover` is the entry point. A function `show_...` returns once it has proved its part of a claim, and adds its steps
to an `Argument`. It raises `Refuted` with a checked counterexample, or `Stuck` if it can do neither. A function
`refute_...` raises `Refuted` if it finds a counterexample, and otherwise returns.
"""
