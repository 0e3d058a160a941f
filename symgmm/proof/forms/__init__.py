"""Normal forms of expressions, and exact algebra on them.

A `Term` is an expression as the user wrote it. Its `Form` is a rational function of `Atom`s, which are variables and
function values such as log|x|. Two terms with the same form are equal wherever both are defined.
"""
