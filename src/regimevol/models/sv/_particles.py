"""The particle filter of the stochastic volatility model: its first cloud and its result."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from regimevol._numba.lanes import WIDTH, aligned
from regimevol._progress import track
from regimevol._rounding import POLISHED, shortened
from regimevol._types import Floats
from regimevol.estimation._draws import QUANTILES
from regimevol.estimation._shown import Shown, Views, cells
from regimevol.estimation._zeros import Observed
from regimevol.kernels.sv._particles import INTERCEPT, LEVEL, LOGS, UNUSED, WEIGHTS, H, advance
from regimevol.models.sv._priors import SVPriors

_SNAPSHOTS = 100
_WIDEST_MU = 3.0
_FIRST_RETURNS = 20
_MOST_PHI = 1 - 1e-9


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Particles(Shown):
    """A run of the particle filter.

    `StochasticVolatility.particle_filter` makes these; the constructor is not public. `plot` draws
    the kinds "volatility" and "ess" (as a percentage of the particles).

    Attributes
    ----------
    model : object
        The model that made this result.
    draws : pandas.DataFrame
        The last particles' parameters, equally weighted, with a row for each particle.
    paths : pandas.DataFrame
        The parameters' quantiles at up to 100 dates, with columns by parameter and then by "5%",
        "50%" and "95%".
    volatility : pandas.Series
        The mean standard deviation of each period, given the returns up to it.
    ess : pandas.Series
        The effective number of particles in each period.
    loglik : float
        An estimate of the log marginal likelihood or, if `params` were given, of their
        log-likelihood.
    """

    model: object
    draws: pd.DataFrame
    paths: pd.DataFrame
    volatility: pd.Series
    ess: pd.Series
    loglik: float

    @property
    def params(self) -> pd.Series:
        """The means of the last particles."""
        return self.draws.mean().rename("params")

    def _parts(self) -> list[str | pd.DataFrame]:
        sizes = f"Particles {len(self.draws):,}   Least effective {self.ess.min():,.0f}   "
        return [
            cells(self.draws.agg(["mean", "std"]).T, 5),
            f"{sizes}Log-likelihood {self.loglik:,.3f}",
        ]

    def _views(self) -> Views:
        share = 100 / len(self.draws)
        return {
            "volatility": lambda on: on.line(self.volatility, "Volatility"),
            "ess": lambda on: on._replace(scale=share).line(self.ess, "ESS (% of particles)"),
        }

    def __repr__(self) -> str:
        return f"<Particles of {self.model!r}: loglik={self.loglik:.3f}>"


def from_priors(
    data: Observed, priors: SVPriors, count: int, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Rows of mu, phi and sigma, and weights that make them a sample of the priors.

    A vague prior would waste nearly every particle, so mu then starts near the first returns.
    """
    early = data.values[data.values != 0.0][:_FIRST_RETURNS]
    mean = priors.mu_mean
    sd = priors.mu_sd
    if sd > _WIDEST_MU:
        mean = math.log(np.mean(early**2))
        sd = _WIDEST_MU
    mu = rng.normal(mean, sd, count)
    logs = 0.5 * (((mu - mean) / sd) ** 2 - ((mu - priors.mu_mean) / priors.mu_sd) ** 2)
    phi = np.clip(2 * rng.beta(priors.phi_a, priors.phi_b, count) - 1, -_MOST_PHI, _MOST_PHI)
    sigma = np.abs(rng.normal(0.0, math.sqrt(priors.sigma_scale), count))
    return np.array([mu, phi, sigma]), np.exp(logs) * (sd / priors.mu_sd / count)


class Cloud:
    """The particles of `kernels/sv/_particles.py`. `start` has the three parameters, and h."""

    def __init__(
        self, start: Floats, weights: Floats, shrinkage: float, form: int, rng: np.random.Generator
    ) -> None:
        count = weights.size
        rows = -(-weights.size // WIDTH)
        cloud, work = aligned(2, UNUSED + 1, rows)
        self._arguments = cloud, count, shrinkage, form, rng, work, aligned((H + 1) * rows)
        flat = cloud.reshape(len(cloud), -1)
        weights = shortened(weights / weights.max(), POLISHED)
        flat[[LOGS, UNUSED], count:], self._parts = -math.inf, flat[:, :count]
        self._parts[: H + 1], self._parts[WEIGHTS] = shortened(start, POLISHED), weights
        with np.errstate(divide="ignore"):
            self._parts[LOGS] = shortened(np.log(weights), POLISHED)

    @property
    def params(self) -> Floats:
        return np.array(self._parts[:H], float)

    @property
    def weights(self) -> Floats:
        weights = np.array(self._parts[WEIGHTS], float)
        return np.asarray(weights / weights.sum())

    def advance(self, values: Floats, reach: Floats) -> Floats:
        """Each return's log density, the mean sd after it, and the effective particles."""
        out = np.empty((values.size, 3))
        advance(np.array(values), np.array(reach), *self._arguments, out)
        return out


def _natural(cloud: Floats) -> Floats:
    return np.array([cloud[0], np.tanh(cloud[1]), np.exp(cloud[2])])


def _quantiles(values: Floats, weights: Floats) -> Floats:
    """Several times quicker than numpy's weighted quantiles."""
    order = values.argsort()
    return np.asarray(values[order[weights[order].cumsum().searchsorted(QUANTILES)]])


def run_particles(
    model: object,
    data: Observed,
    index: pd.Index,
    start: tuple[Floats, Floats],
    shrinkage: float,
    intercept: bool,
    rng: np.random.Generator,
) -> Particles:
    (mu, phi, sigma), weights = start
    h = rng.normal(mu / (1 - phi) if intercept else mu, sigma / np.sqrt(1 - phi**2))
    first = np.array([mu, np.arctanh(phi), np.log(sigma), h])
    form = INTERCEPT if intercept else LEVEL
    cloud = Cloud(first, weights, shrinkage, form, rng)
    mass = weights.sum()
    out = np.empty((len(index), 3))
    snapshots = []
    ends = np.unique(np.linspace(1, len(index), _SNAPSHOTS).round().astype(int))
    for span in track(list(map(slice, [0, *ends], ends)), "Particle filter"):
        out[span] = cloud.advance(data.values[span], data.reach[span])
        quantiles = [_quantiles(own, cloud.weights) for own in cloud.params]
        snapshots.append(_natural(np.array(quantiles)).ravel())
    names = ["alpha" if intercept else "mu", "phi", "sigma"]
    columns = pd.MultiIndex.from_product([names, ["5%", "50%", "95%"]])
    chosen = rng.choice(weights.size, weights.size, p=cloud.weights)
    return Particles(
        model=model,
        draws=pd.DataFrame(_natural(cloud.params[:, chosen]).T, columns=names),
        paths=pd.DataFrame(snapshots, index[ends - 1], columns),
        volatility=pd.Series(out[:, 1], index, name="volatility"),
        ess=pd.Series(out[:, 2], index, name="ess"),
        loglik=float(out[:, 0].sum() + math.log(mass)),
    )
