"""Carrying a result on through later returns, at a cost that does not grow with its sample."""

import copy
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np
import pandas as pd

from regimevol._errors import DataError
from regimevol._types import Flags, Floats
from regimevol.estimation._inputs import Data
from regimevol.estimation._predictive import Mixture
from regimevol.estimation._units import check_same_units

_NOTE = " Later returns were filtered at these parameters."


class Carried(NamedTuple):
    """What a filter makes of later returns, with a row for each."""

    terms: Floats  # of the log-likelihood; NaN for a return that is masked
    after: Callable[[int], Any]  # the dynamics after so many of them
    rows: Mapping[str, Floats]  # of the result's attributes, by name
    laws: Mixture | None = None  # of each return given the earlier ones, for one asset
    at_ceiling: Flags | None = None  # whether a ceiling holds its volatility down

    def below(self, ceilings: Floats) -> "Carried":
        """With the volatility of each forecast held to its ceiling. The filter is not changed."""
        assert self.laws is not None
        sds = np.minimum(self.laws.sds, ceilings[:, None])
        held_down = np.sum(self.laws.weights * (sds < self.laws.sds), axis=1) > 0.01
        return self._replace(laws=replace(self.laws, sds=sds), at_ceiling=held_down)


def carried_by(
    laws: Mixture, values: Floats, terms: Floats, after: Callable[[int], Any], **rows: Floats
) -> Carried:
    shared = {"volatility": np.sqrt(laws.variance), "residuals": values - laws.mean}
    return Carried(terms, after, shared | rows, laws)


class _Later(NamedTuple):
    """`before` is the result that has been joined, and `parts` came after it."""

    before: Any
    parts: tuple[tuple[pd.Index, Mapping[str, Floats]], ...]

    @property
    def last(self) -> pd.Index:
        index: pd.Index = self.parts[-1][0] if self.parts else self.before.residuals.index
        return index[-1:]


def _following(last: pd.Index, index: pd.Index) -> pd.Index:
    """The labels of the new rows. Those without dates are numbered on."""
    dated = pd.DatetimeIndex | pd.PeriodIndex
    if isinstance(last, dated):
        if type(index) is not type(last) or (getattr(last, "tz", None) is None) != (
            getattr(index, "tz", None) is None
        ):
            raise DataError("The fitted returns have dates, so the new ones need the same kind.")
        if index[0] <= last[0]:
            first, end = (str(own[0]).removesuffix(" 00:00:00") for own in (index, last))
            raise DataError(
                f"The new returns start at {first}, but the fit ends at {end}. Pass later ones."
            )
    elif last.dtype.kind == index.dtype.kind == "i" and index[0] <= last[0]:
        return pd.RangeIndex(last[0] + 1, last[0] + 1 + len(index))
    return index


def aligned(data: Mapping[str, Any], index: pd.Index) -> Mapping[str, Any]:
    """The same data, if any dates in it are those of the new returns."""
    for name, own in data.items():
        dates = own.index if isinstance(own, pd.Series | pd.DataFrame) else None
        dated = isinstance(dates, pd.DatetimeIndex) and isinstance(index, pd.DatetimeIndex)
        if dated and not index.equals(dates):
            raise DataError(f"{name} and the new returns have different dates.")
    return data


class Updatable:
    """An updated result joins its series to the earlier ones only when one of them is read."""

    _HINDSIGHT: tuple[str, ...] = ()  # the attributes that later returns revise

    def _carry(self, returns: Data, check_units: bool, **data: Any) -> tuple[pd.Index, Carried]:
        raise NotImplementedError

    @cached_property
    def _usual_volatility(self) -> Floats:
        """Of each asset. An updated result inherits it, so that its series need not be joined."""
        volatility = np.asarray(self._joined_part.volatility)
        return np.atleast_1d(np.sqrt(np.mean(volatility**2, axis=0)))

    def _checked(self, values: Floats, carry: Callable[[], Carried]) -> Carried:
        """`carry()`, if `values`, which has a row for each asset, is in the fit's units."""
        usual = self._usual_volatility
        try:
            carried = carry()
        except DataError:  # other units are the likelier cause
            for row, sd in zip(values, usual, strict=True):
                check_same_units(row, row, sd, sd)
            raise
        residuals = np.atleast_2d(carried.rows["residuals"].T)
        if "covariance" in carried.rows:
            present = np.sqrt(carried.rows["covariance"][0].diagonal())
        else:
            present = carried.rows["volatility"][:1]
        for row, errors, *sds in zip(values, residuals, usual, present, strict=True):
            check_same_units(row, errors, min(sds), max(sds))
        return carried

    @property
    def _joined_part(self) -> Any:
        return vars(self)["_later"].before if "_later" in vars(self) else self

    def _revised(self) -> dict[str, Any]:
        """Those attributes, from the joined series."""
        return {}

    def update(self, returns: Data, *, check_units: bool = True, **data: Data) -> Self:
        """Carry the filter on through later returns, at the same parameters.

        The result equals that of filtering the whole series from the same first variance. The
        time taken depends on the number of new returns alone.

        Parameters
        ----------
        returns
            The returns that follow the last one, in the same units. If that had a date, they need
            dates too.
        check_units
            Whether to refuse values that look like prices, or like returns in other units.
        **data
            Their `exog`, `mean_exog`, `transition_exog` or `tick`, if the fit had one.

        Returns
        -------
        Fit or JointFit
            A new result, whose series, `loglik` and `nobs` cover the earlier and the new returns.
            Its estimates and standard errors are the earlier ones.

        Raises
        ------
        DataError
            If the new values are of quite another size than the fit's volatility.
        """
        index, carried = self._carry(returns, check_units, **data)
        later = vars(self).get("_later") or _Later(self, ())
        part = _following(later.last, index), carried.rows
        new = copy.copy(self)
        fields = vars(new)
        declared = vars(type(self))["__dataclass_fields__"]
        for name in (*carried.rows, *self._HINDSIGHT):
            fields.pop(name, None)
        for name in [name for name in fields if name not in declared]:
            del fields[name]  # what was cached
        fields["loglik"] += float(np.nansum(carried.terms))
        fields["nobs"] += int(np.sum(~np.isnan(carried.terms)))
        fields["message"] = fields["message"].removesuffix(_NOTE) + _NOTE
        fields["_dynamics"] = carried.after(len(index))
        fields["_usual_volatility"] = self._usual_volatility
        fields["_later"] = later._replace(parts=(*later.parts, part))
        if "_rivals" in fields:
            fields["_rivals"] = list  # their likelihoods are those of the shorter sample
        return new

    def _join(self) -> None:
        fields = vars(self)
        before, parts = fields.pop("_later")
        index = before.residuals.index.append([own for own, _ in parts])
        for name in parts[0][1]:
            old = getattr(before, name)
            values = np.concatenate([np.asarray(old), *(rows[name] for _, rows in parts)])
            if isinstance(old, pd.DataFrame):
                fields[name] = pd.DataFrame(values, index, old.columns)
            else:
                labelled = isinstance(old, pd.Series)
                fields[name] = pd.Series(values, index, name=old.name) if labelled else values
        fields.update(self._revised())

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            if "_later" in vars(self) and name in self.__dataclass_fields__:
                self._join()
            return object.__getattribute__(self, name)
