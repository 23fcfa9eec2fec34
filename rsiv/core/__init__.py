"""The paper's estimator, RS-IV. Every rule and every other estimator of rsiv builds on this code.

Read it in the paper's order:

    cells.py        the data, D̄ (1) and Ĉ (17)
    model.py        potential outcomes (2), (5), and the effects (3), (4)
    design.py       saturations and offers
    q.py            Q₀ and Q₁ (9), (10), (15), (16)
    instruments.py  h (12), (13), with the inverses in inverse.py
    fits.py         the four fits of Theorem 2 (18), and their errors

estimate.py puts these together, after people.py has checked five arrays. Only `fit` is public.
"""

from rsiv.core.estimate import fit

__all__ = ["fit"]
