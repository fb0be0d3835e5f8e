"""The models that compete on one series, with their forecasts and losses."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

import regimevol as rv
from regimevol import stats
from regimevol.report import Chapter, Sample

LOSSES = {"qlike": "QLIKE", "mse": "MSE", "log": "Log loss"}


@dataclass(frozen=True, eq=False)
class Contest:
    """Each model's past forecasts of a series in percent, and its fit to the latest returns."""

    sample: Sample
    forecasts: dict[str, pd.DataFrame] = field(default_factory=dict)
    fits: dict[str, rv.Fit] = field(default_factory=dict)

    @property
    def label(self) -> str:
        return self.sample.label

    @property
    def dates(self) -> pd.Index:
        """The periods that are forecast."""
        return next(iter(self.forecasts.values())).xs(1).index

    def enter(self, chapter: Chapter, name: str, forecasts: pd.DataFrame, fit: rv.Fit) -> None:
        """Keep what is sound of a model's results, and say what is not."""
        if not forecasts.filter(regex="^(var|es_)").apply(np.isfinite).all(axis=None):
            chapter.leave_out(f"{name} for {self.label}", "Some of its forecasts are not finite")
            return
        self.forecasts[name] = forecasts
        if fit.converged:
            self.fits[name] = fit
        else:
            what = f"the present state of {self.label} by {name}"
            chapter.leave_out(what, fit.message.removesuffix("."))

    def forecasts_of(self, name: str, ahead: int) -> pd.DataFrame:
        return pd.DataFrame(self.forecasts[name].xs(ahead))

    def losses(self, loss: str, ahead: int) -> pd.DataFrame:
        """A row for each forecast, and a column for each model."""

        def of(rows: pd.DataFrame) -> pd.Series:
            if loss == "log":
                return -rows["log_score"]
            values = stats.forecast_loss(rows["squares"], rows["variance"], loss)
            return pd.Series(values, rows.index)

        return pd.DataFrame({name: of(self.forecasts_of(name, ahead)) for name in self.forecasts})

    def next_period(self, table: pd.DataFrame) -> pd.DataFrame:
        """This series' rows of a table, at a horizon of one."""
        return table[(table["series"] == self.label) & (table["horizon"] == 1)]

    def ranking(self, scores: pd.DataFrame, loss: str) -> pd.DataFrame:
        """The models' scores one period ahead, with the best first."""
        own = self.next_period(scores)
        return own[own["loss"] == loss].sort_values("mean").set_index("model")

    def leaders(self, scores: pd.DataFrame) -> list[str]:
        """The models with a sound fit to the latest returns, with the best by QLIKE first."""
        return [name for name in self.ranking(scores, "qlike").index if name in self.fits]
