"""Structural reliability with expensive black-box solvers.

>>> import prodaf
>>> problem = prodaf.Problem(
...     variables={"R": prodaf.Lognormal(mean=200, std=20), "Q": prodaf.Gumbel(mean=100, std=12)},
...     limit_states={"yield": lambda R, Q: R - Q},
... )
>>> round(prodaf.analyze(problem, prodaf.Form()).beta, 3)
3.763
"""

import lazy_loader

# The public names are listed in __init__.pyi, and imported on first use so that the command and
# the worker processes start quickly.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
