"""The hidden-state walk of Nicosia, Duchesne, Rivest and Fortin, as an estimator."""

import math
import warnings
from dataclasses import replace
from functools import cached_property
from statistics import NormalDist
from typing import Any, Literal, Self, get_args

import numpy as np

from wakeline.kernels.jit import Array
from wakeline.kernels.walk import chain
from wakeline.models.arguments import as_count, as_numbers
from wakeline.models.walk import observations as row
from wakeline.models.walk.fitting.likelihood import log_densities, run_filter, run_smoother
from wakeline.models.walk.fitting.residuals import Residuals, pseudo_residuals
from wakeline.models.walk.fitting.search import Initial, flat_walk, search
from wakeline.models.walk.fitting.simulation import Simulated, simulate
from wakeline.models.walk.fitting.uncertainty import Surface
from wakeline.models.walk.observations import Observations, observe
from wakeline.models.walk.parameters import StepFamily, Walk

Dwell = Literal["markov", "semi-markov"]


class HiddenWalk:
    """Hidden states, each with its own step lengths and its own pull of persistence and of targets.

    States are numbered by rising mean step. After `fit`, each estimate has a row a state: `initial_`,
    `transition_`, `shape_`, `scale_`, `zero_mass_`, `kappa_` (persistence, then the targets), `turn_mean_`
    and, under semi-Markov dwell, `dwell_size_` and `dwell_probability_`.

    >>> truth = HiddenWalk.from_parameters([[0.9, 0.1], [0.2, 0.8]], [2, 4], [0.1, 1], [0.5, 8])
    >>> walk = truth.simulate(2000)
    >>> model = HiddenWalk(n_states=2).fit(walk.length, walk.heading)
    >>> (model.shape_ * model.scale_).round(1).tolist()
    [0.2, 4.0]
    >>> bool((model.viterbi(walk.length, walk.heading) == walk.states).mean() > 0.98)
    True
    """

    initial_: Array
    transition_: Array
    shape_: Array
    scale_: Array
    zero_mass_: Array
    kappa_: Array
    turn_mean_: Array

    def __init__(
        self,
        n_states: int = 2,
        steps: StepFamily = "gamma",
        dwell: Dwell = "markov",
        turn_bias: bool = False,
        seed: int = 0,
        *,
        initial: Initial = "estimated",
        n_starts: int = 30,
    ) -> None:
        n_states, n_starts = as_count(n_states, "n_states"), as_count(n_starts, "n_starts")
        for name, value, kind in (
            ("steps", steps, StepFamily),
            ("dwell", dwell, Dwell),
            ("initial", initial, Initial),
        ):
            if value not in get_args(kind):
                raise ValueError(f"{name} must be one of {', '.join(get_args(kind))}, not {value!r}")
        if dwell == "semi-markov" and n_states < 2:
            raise ValueError("semi-markov dwell needs n_states of 2 or more")
        self.n_states, self.steps, self.dwell, self.turn_bias = n_states, steps, dwell, turn_bias
        self.seed, self.initial, self.n_starts = seed, initial, n_starts
        self._walk: Walk | None = None
        self._data: Observations | None = None

    @classmethod
    def from_parameters(
        cls,
        transition: Any,
        shape: Any,
        scale: Any,
        kappa: Any,
        *,
        steps: StepFamily = "gamma",
        zero_mass: Any = 0.0,
        dwell_times: Any = None,
        seed: int = 0,
    ) -> Self:
        """A model to simulate from or decode with. It starts in every state with equal chance.

        `dwell_times` is (states, 2), negative binomial size and probability. With it the model is
        semi-Markov, and `transition` says where a stay leads, so its diagonal is zero.
        """
        transition = np.atleast_2d(as_numbers(transition, "transition"))
        states = len(transition)
        if (
            transition.shape != (states, states)
            or (transition < 0).any()
            or not np.allclose(transition.sum(axis=1), 1)
        ):
            raise ValueError("transition must be square, with rows of probabilities that sum to 1")
        try:
            shape, scale, zero_mass = (np.full(states, each, float) for each in (shape, scale, zero_mass))
            kappa = as_numbers(kappa, "kappa").reshape(states, -1)
            dwell = None if dwell_times is None else as_numbers(dwell_times, "dwell_times").reshape(states, 2)
        except ValueError:
            raise ValueError(f"every parameter needs a row for each of the {states} states") from None
        if (
            not ((shape > 0) & (scale > 0) & (zero_mass >= 0) & (zero_mass <= 1)).all()
            or np.isnan(kappa).any()
        ):
            raise ValueError("shape and scale must be positive, zero_mass a probability, and kappa a number")
        if dwell is not None and (
            np.diag(transition).any() or not ((dwell > 0).all() and (dwell[:, 1] < 1).all())
        ):
            raise ValueError(
                "dwell_times needs positive sizes, probabilities below 1, and a zero diagonal in transition"
            )
        model = cls(states, steps, "markov" if dwell is None else "semi-markov", seed=seed)
        shape = np.ones(states) if steps == "exponential" else shape
        model._hold(
            Walk(steps, np.full(states, 1 / states), transition, shape, scale, zero_mass, kappa, dwell)
        )
        return model

    def fit(
        self, length: Any, heading: Any, targets: Any = None, weights: Any = None, tracks: Any = None
    ) -> Self:
        """Maximise the likelihood. `targets` are directions and `weights` their strengths, both (n, p)."""
        data, _ = observe(length, heading, targets, weights, tracks, self.turn_bias, None)
        if len(data.lengths) < 5 * self.n_states:
            raise ValueError(
                f"too few steps: {self.n_states} states need {5 * self.n_states} of positive length, "
                f"and there are {len(data.lengths)}"
            )
        # The search's starts, steps and cap on kappa then mean the same in any unit of the weights.
        pulled = len(data.sines) - 1 - self.turn_bias
        data, self._pull_units = data.unitless(pulled)
        flat = flat_walk(self.n_states, self.steps, data)
        fit = search(data, flat, self.dwell == "semi-markov", self.initial, self.n_starts, self.seed)
        if not fit.converged:
            warnings.warn("EM did not converge; the data may hold fewer states", RuntimeWarning, stacklevel=2)
        capped = bool((np.abs(fit.walk.kappa[:, 1 : 1 + pulled]) >= fit.walk.largest_kappa).any())
        if capped:
            warnings.warn(
                "the fit did not converge: a target's kappa reached its cap, as a state heads right at it",
                RuntimeWarning,
                stacklevel=2,
            )
        self._hold(self._in_given_units(fit.walk))
        self._data, self._unitless_walk = data, fit.walk
        self.log_likelihood_ = fit.log_likelihood
        self.n_iterations_ = fit.iterations
        self.converged_ = fit.converged and not capped
        self.n_parameters_ = self._count_parameters(data)
        seen = np.count_nonzero(data.table[[row.MOVED, row.STILL, row.DIRECTED]].any(axis=0))
        self.aic_ = 2 * self.n_parameters_ - 2 * fit.log_likelihood
        self.bic_ = math.log(seen) * self.n_parameters_ - 2 * fit.log_likelihood
        return self

    @cached_property
    def standard_errors_(self) -> dict[str, Array]:
        """By estimate, named without its last underscore. NaN for one that is fixed or on a boundary."""
        return self._surface.standard_errors(lambda walk: self._estimates(self._in_given_units(walk)))

    @cached_property
    def _surface(self) -> Surface:
        if self._data is None:
            raise ValueError("standard errors need a fitted model; call fit first")
        return Surface(self._unitless_walk, self._data)

    def interval(self, name: str, place: int | tuple[int, int], level: float = 0.95) -> tuple[float, float]:
        """A profile-likelihood interval for one estimate, such as `interval("kappa", (1, 0))`.

        Where states overlap it holds its level, and an estimate give or take two standard errors does not.
        It is NaN where the standard error is.
        """
        places = (place,) if isinstance(place, int | np.integer) else tuple(place)
        errors = self.standard_errors_
        if name not in errors or len(places) != errors[name].ndim or not 0 < level < 1:
            raise ValueError(f"give one of {', '.join(errors)}, one place in it, and a level between 0 and 1")
        if self.turn_bias and (name == "turn_mean" or (name == "kappa" and places[1] <= 0)):
            raise ValueError("with turn_bias, persistence and the mean turn have standard errors only")
        if np.isnan(error := errors[name][places]):
            return math.nan, math.nan
        if name.startswith("dwell"):
            name, places = "dwell", (*places, int(name == "dwell_probability"))
        unit = float(self._pull_units[: self.kappa_.shape[1]][places[1]]) if name == "kappa" else 1.0
        low, high = self._surface.interval(
            (name, places), error * unit, NormalDist().inv_cdf((1 + level) / 2)
        )
        return low / unit, high / unit

    def summary(self) -> str:
        """The estimates and their standard errors, as a table."""
        errors = self.standard_errors_
        lines = [
            f"Hidden-state walk: {self.n_states} states, {self.steps} steps, {self.dwell} dwell",
            f"log-likelihood {self.log_likelihood_:.2f}, AIC {self.aic_:.2f}, BIC {self.bic_:.2f}",
            " " * 20 + "".join(f"state {state}".rjust(22) for state in range(self.n_states)),
        ]
        for name, estimate in self._estimates(self._fitted()).items():
            values, spreads = (each.reshape(self.n_states, -1).T for each in (estimate, errors[name]))
            for column, pairs in enumerate(map(zip, values, spreads)):
                label = {
                    "transition": f"to state {column}",
                    "kappa": f"kappa target {column}" if column else "kappa persistence",
                }
                cells = (
                    f"{value:.4g}" + ("" if np.isnan(error) else f" ({error:.3g})") for value, error in pairs
                )
                lines.append(
                    label.get(name, name.replace("_", " ")).ljust(20)
                    + "".join(cell.rjust(22) for cell in cells)
                )
        return "\n".join(lines)

    def filter(
        self, length: Any, heading: Any, targets: Any = None, weights: Any = None, tracks: Any = None
    ) -> Array:
        """(n, states): each step's state given the steps up to it. Targets left out count as missing."""
        walk, data, rows = self._observe(length, heading, targets, weights, tracks)
        filtered = run_filter(walk, data)
        return (walk.by_state(filtered.phases) / filtered.scales[:, None])[rows]

    def smooth(
        self, length: Any, heading: Any, targets: Any = None, weights: Any = None, tracks: Any = None
    ) -> Array:
        """(n, states): each step's state given its whole track."""
        walk, data, rows = self._observe(length, heading, targets, weights, tracks)
        return run_smoother(walk, data).states.T[rows]

    def viterbi(
        self, length: Any, heading: Any, targets: Any = None, weights: Any = None, tracks: Any = None
    ) -> Array:
        """The likeliest sequence of states."""
        walk, data, rows = self._observe(length, heading, targets, weights, tracks)
        path = np.empty(len(data), np.int64)
        chain.viterbi(walk.chain, log_densities(walk, data), data.starts, path)
        return path[rows]

    def score(
        self, length: Any, heading: Any, targets: Any = None, weights: Any = None, tracks: Any = None
    ) -> float:
        """The log-likelihood of these steps."""
        walk, data, _ = self._observe(length, heading, targets, weights, tracks)
        return run_filter(walk, data).log_likelihood

    def pseudo_residuals(
        self, length: Any, heading: Any, targets: Any = None, weights: Any = None, tracks: Any = None
    ) -> Residuals:
        """`(length, heading)`: each step's place in its forecast, standard normal if the model is right."""
        walk, data, rows = self._observe(length, heading, targets, weights, tracks)
        return Residuals(*(each[rows] for each in pseudo_residuals(walk, data)))

    def simulate(
        self, n: int, places: Any = None, start: tuple[float, float] = (0.0, 0.0), seed: int | None = None
    ) -> Simulated:
        """`(length, heading, states, x, y, targets)`. `places` is (p, 2); without it targets do not pull."""
        walk = self._fitted()
        n = as_count(n, "n")
        points = np.empty((0, 2)) if places is None else np.atleast_2d(as_numbers(places, "places"))
        if places is not None and points.shape != (self.kappa_.shape[1] - 1, 2):
            raise ValueError(f"places must have shape ({self.kappa_.shape[1] - 1}, 2), not {points.shape}")
        rng = np.random.default_rng(self.seed if seed is None else seed)
        return simulate(walk, n, points[:, 0] + 1j * points[:, 1], complex(*start), self.turn_bias, rng)

    def _estimates(self, walk: Walk) -> dict[str, Array]:
        estimates = {
            "transition": walk.transition,
            "shape": walk.shape,
            "scale": walk.scale,
            "zero_mass": walk.zero_mass,
        }
        if walk.dwell is not None:
            estimates |= {"dwell_size": walk.dwell[:, 0], "dwell_probability": walk.dwell[:, 1]}
        if not self.turn_bias:
            return estimates | {"kappa": walk.kappa, "turn_mean": np.zeros(walk.states)}
        persistence = walk.kappa[:, 0] + 1j * walk.kappa[:, -1]
        return estimates | {
            "kappa": np.column_stack([abs(persistence), walk.kappa[:, 1:-1]]),
            "turn_mean": np.angle(persistence),
        }

    def _in_given_units(self, walk: Walk) -> Walk:
        return replace(walk, kappa=walk.kappa / self._pull_units)

    def _hold(self, walk: Walk) -> None:
        self._walk, self.initial_ = walk, walk.initial.copy()
        for derived in ("standard_errors_", "_surface"):
            vars(self).pop(derived, None)
        for name, estimate in self._estimates(walk).items():
            setattr(self, name + "_", estimate.copy())

    def _count_parameters(self, data: Observations) -> int:
        states = self.n_states
        each = (1 if self.steps == "exponential" else 2) + len(data.sines) + bool(data.table[row.STILL].any())
        each += states if self.dwell == "semi-markov" else states - 1
        return states * each + (states - 1 if self.initial == "estimated" else 0)

    def _fitted(self) -> Walk:
        if self._walk is None:
            raise ValueError("this HiddenWalk is not fitted yet; call fit first")
        return self._walk

    def _observe(
        self, length: Any, heading: Any, targets: Any, weights: Any, tracks: Any
    ) -> tuple[Walk, Observations, Array]:
        """Also returns the rows of a result that give back the user's order."""
        walk = self._fitted()
        data, order = observe(
            length, heading, targets, weights, tracks, self.turn_bias, self.kappa_.shape[1] - 1
        )
        return walk, data, np.argsort(order)
