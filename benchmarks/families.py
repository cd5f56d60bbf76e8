"""Any number of random problems, smooth and rough, each with its true Pf.

A family is a function in FAMILIES, from RandomParts to a SolverCase. Problem number `index` is
the same on every run, as long as the table and numpy's random streams are. From number 10,000 on,
the solvers give arrays.
"""

from copy import deepcopy
from dataclasses import replace
from functools import partial

import numpy as np

from benchmarks.array_families import ARRAY_FAMILIES
from benchmarks.solver_case import SolverCase
from benchmarks.weighted_sampling import broad_sample, exceeded_level, sampled_pf, to_physical
from prodaf import Uniform
from tests.reference_cases import gumbel, lognormal, normal, weibull

SIZES = {2: 0.2, 3: 0.2, 4: 0.2, 5: 0.2, 6: 0.1, 7: 0.05, 8: 0.05}
LEAST_PF, MOST_PF = 1e-4, 1e-2


def uniform(mean, std):
    return Uniform(lower=mean - np.sqrt(3) * std, upper=mean + np.sqrt(3) * std)


class RandomParts:
    """Random loads and resistances, a Pf to aim at, and the parts of a solver that reads them."""

    def __init__(self, rng):
        self.rng = rng
        self.size = rng.choice(list(SIZES), p=list(SIZES.values()))
        self.pf = self.log_uniform(LEAST_PF, MOST_PF)
        self.is_load = np.r_[True, rng.random(self.size - 1) < 0.4]
        rng.shuffle(self.is_load)
        self.variables = {f"x{i}": self._law(load) for i, load in enumerate(self.is_load)}
        u, self._weights = broad_sample(self.size, rng)
        self._pilot = to_physical(self.variables, u)

    def log_uniform(self, low, high):
        return float(np.exp(self.rng.uniform(np.log(low), np.log(high))))

    def pick(self, *options):
        return options[self.rng.integers(len(options))]

    def utilisation(self, pf, most_variables=None):
        """A smooth function of the inputs, which is above 1 with probability `pf`."""
        count = self.rng.integers(1, most_variables + 1) if most_variables else self.size
        active = self.rng.permutation(self.size) < count
        shape = self.pick(self._combined, self._amplified, self._quadratic, self._resonant)(active)
        means = {name: law.mean for name, law in self.variables.items()}

        def effect(x):
            # The floor keeps powers real in the far tail of a normal law.
            return shape(np.stack([np.maximum(x[n] / means[n], 1e-3) for n in means], axis=-1))

        return self.scaled(effect, pf)

    def scaled(self, effect, pf):
        level = exceeded_level(effect(self._pilot), self._weights, pf)
        return lambda x: effect(x) / level

    def case(self, kind, utilisation, *, noise=0.0):
        """The utilisation as a solver would give it: a stress, a safety factor or a margin."""
        unit = float(f"{self.log_uniform(1e-2, 1e3):.3g}")
        outputs = [
            (lambda **x: unit * utilisation(x), unit, False),
            (lambda **x: 1 / utilisation(x), 1.0, True),
        ]
        if not noise:  # a factor on a margin would not move its zero
            outputs.append((lambda **x: unit * (1 - utilisation(x)), 0.0, True))
        return SolverCase(kind, self.variables, *self.pick(*outputs), noise=noise)

    def _law(self, is_load):
        mean = self.log_uniform(0.1, 1000)
        if is_load:
            law, cov = self.pick(gumbel, gumbel, lognormal, weibull, normal), (0.08, 0.3)
        else:
            law, cov = self.pick(lognormal, lognormal, normal, weibull, uniform), (0.03, 0.13)
        return law(mean, mean * self.rng.uniform(*cov))

    def _power_law(self, active):
        loads = self.rng.uniform(0.4, 1.3, self.size)
        powers = active * np.where(self.is_load, loads, -self.rng.uniform(0.4, 2, self.size))
        return lambda ratios: np.exp(np.log(ratios) @ powers)

    def _combined(self, active):
        """Load effects that add, or combine as the components of a stress do."""
        subsets = [active, *(active & (self.rng.random(self.size) < 0.6) for _ in range(2))]
        terms = [(self.rng.uniform(0.3, 1), self._power_law(part)) for part in subsets]
        order = self.pick(1, 2)
        return lambda ratios: sum((c * term(ratios)) ** order for c, term in terms) ** (1 / order)

    def _amplified(self, active):
        """A first-order effect times a second-order factor."""
        first, axial = self._power_law(active), self._power_law(active)
        share = self.rng.uniform(0.1, 0.4)
        return lambda ratios: first(ratios) / (1 - 0.8 * np.tanh(share * axial(ratios)))

    def _quadratic(self, active):
        """Curved either way, with interactions; the hypotenuse keeps it positive."""
        covs = np.array([law.std / law.mean for law in self.variables.values()])
        slopes = active * np.where(self.is_load, 1, -1) * self.rng.uniform(0.3, 1, self.size)
        slopes /= np.linalg.norm(slopes)
        curvatures = np.outer(active, active) * self.rng.normal(0, 0.05, (self.size, self.size))

        def shape(ratios):
            z = (ratios - 1) / covs
            effect = 5 + z @ slopes + np.sum(z @ curvatures * z, axis=-1)
            return effect + np.hypot(effect, 1)

        return shape

    def _resonant(self, active):
        """A static effect times a damped dynamic amplification."""
        static, tuning = self._power_law(active), self._power_law(active)
        centre, damping = self.rng.uniform(0.5, 0.85), self.rng.uniform(0.15, 0.4)

        def shape(ratios):
            frequency = centre * tuning(ratios) ** 0.3
            return static(ratios) / np.hypot(1 - frequency**2, 2 * damping * frequency)

        return shape


def smooth(parts):
    return parts.case("smooth", parts.utilisation(parts.pf))


def kinked(parts):
    """The worst of two to four modes. A hidden one is low at the median, and rises steeply."""
    rng = parts.rng
    first, *others = parts.pf * rng.dirichlet(np.full(rng.integers(2, 5), 2))
    modes = [parts.utilisation(first), *(parts.utilisation(pf, 3) for pf in others)]
    is_hidden = rng.random() < 0.6
    powers = [1, *(rng.uniform(2, 5) if is_hidden else 1 for _ in others)]

    def worst(x, count=None):
        return np.max([m(x) ** power for m, power in [*zip(modes, powers, strict=True)][:count]], 0)

    kind = "hidden modes" if is_hidden else "modes"
    # A copy draws the same form of output, and leaves the random stream as it is.
    lacking = deepcopy(parts).case(kind, partial(worst, count=-1))
    return replace(parts.case(kind, worst), without_last_mode=lacking.solver)


def noisy(parts):
    noise = parts.log_uniform(0.003, 0.03)
    kind = "noise under 1%" if noise < 0.01 else "noise over 1%"
    return parts.case(kind, parts.utilisation(parts.pf), noise=noise)


def jumping(parts):
    return parts.pick(_jump_at_limit, _jump_elsewhere, _sentinel, _verdict)(parts)


def _jump_at_limit(parts):
    load = parts.utilisation(parts.pf)
    before, after = parts.rng.uniform(0.3, 0.9), parts.log_uniform(1.1, 5)

    def snapping(x):
        level = load(x)
        return level * np.where(level < 1, before, after)

    return parts.case("jump at the limit", snapping)


def _jump_elsewhere(parts):
    """A slip or a lift-off, likelier than failure, changes the response by a step."""
    load = parts.utilisation(parts.pf)
    trigger = parts.utilisation(parts.log_uniform(0.02, 0.4), parts.size)
    factor = parts.rng.uniform(1.1, 1.5) ** parts.pick(1, 1, -1)
    stepped = parts.scaled(lambda x: load(x) * factor ** (trigger(x) > 1), parts.pf)
    return parts.case("jump elsewhere", stepped)


def _sentinel(parts):
    """A diverged run gives a fixed number. The other runs may or may not foretell it."""
    load, sentinel = parts.utilisation(parts.pf), parts.pick(99.0, 9999.0, 1e6, 1e20)
    output = parts.pick(load, parts.utilisation(parts.pf / 10))
    share = parts.rng.uniform(0.4, 1)

    def solver(**x):
        return np.where(load(x) < 1, share * output(x), sentinel)

    return SolverCase("sentinel", parts.variables, solver, 1.0)


def _verdict(parts):
    load = parts.utilisation(parts.pf)
    passed, failed = parts.pick((1.0, 0.0), (0.0, 1.0), (1.0, -1.0))

    def solver(**x):
        return np.where(load(x) < 1, passed, failed)

    limit = (passed + failed) / 2
    return SolverCase("pass or fail", parts.variables, solver, limit, failed < passed)


SCALAR_FAMILIES = {family.__name__: family for family in (smooth, kinked, noisy, jumping)}
FAMILIES = SCALAR_FAMILIES | ARRAY_FAMILIES
FIRST_ARRAY_PROBLEM = 10_000


def family_of(index):
    names = list(SCALAR_FAMILIES if index < FIRST_ARRAY_PROBLEM else ARRAY_FAMILIES)
    return names[index % len(names)]


def random_case(index):
    rng = np.random.default_rng(index)
    while True:  # noise and overlapping modes can move Pf out of its range
        case = FAMILIES[family_of(index)](RandomParts(rng))
        pf, _ = sampled_pf(case.standard_margin, len(case.variables), rng, target_cov=0.004)
        if LEAST_PF <= pf <= MOST_PF:
            return replace(case, true_pf=pf)
