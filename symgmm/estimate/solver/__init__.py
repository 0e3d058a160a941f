"""Minimisation from one start.

`trust_region.minimise` is the main loop. It joins two parts that share a `SearchState` and do not import each other:

- the step (`step`), which solves a quadratic model (`subproblem`) within the bounds and restrictions (`feasible`,
  `surface`), and adapts the radius;
- the stopping rule (`stopping`), which is made of the checks in `convergence`, `boundary` and `false_minima`.

`interface` has all that the solver asks of a criterion. The tolerances are empirical unless a source is given. Each is
a ratio of like quantities or a number of standard errors, or else a floor that keeps float64 from underflowing.
"""
