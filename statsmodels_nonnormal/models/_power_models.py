"""The exponential power, power-normal and bimodal power-normal models."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from .._typing import Array
from ..estimation._estimate import Estimator
from ..estimation.power._estimator import PowerEstimator
from ..estimation.power._variance import simulated_variance
from ..families._exponential_power import ExponentialPower
from ..families._power_normal import BimodalPowerNormal, PowerNormal
from ._covariances import information_record
from ._docstrings import with_shared_sections
from ._error_model import ErrorModel
from ._record import CovarianceRecord
from ._results import NonNormalResults

_LEAST_INFORMATIVE_POWER = 0.6  # the information is infinite at 0.5
_MANY_ROWS = 250  # per coefficient


class ExponentialPowerResults(NonNormalResults):
    """The result of an exponential power regression."""

    _survivors = (*NonNormalResults._survivors, "likelihood_gain")

    @cached_property
    def likelihood_gain(self) -> float:
        """The likelihood per observation, over that of least squares."""
        spread = self.model._regression.units.spread
        least_squares = -np.log(spread) - 0.5 * np.log(2 * np.pi * np.e)
        return float(np.exp(self.llf / self.nobs - least_squares))

    def _notes(self) -> list[str]:
        gain = (
            f"The likelihood per observation is {self.likelihood_gain:.3f} times that "
            "of least squares."
        )
        first, *rest = super()._notes()
        return [first, gain, *rest]


@with_shared_sections
class ExponentialPowerModel(ErrorModel):
    """Linear regression whose errors are peaked or flat, as one power decides.

    The density is in proportion to ``exp(-abs(error / sigma) ** power)``. Power 2 is
    least squares and 1 is median regression; a large power suits bounded errors.
    Below 1 the fit passes through as many rows as it has coefficients. Results have
    ``likelihood_gain``, the likelihood per observation over that of least squares.

    Parameters
    ----------
    %(data)s
    %(law)s
    %(rows)s

    References
    ----------
    Zeckhauser, R. and Thompson, M. (1970). Linear regression with non-normal error
    terms. The Review of Economics and Statistics 52, 280-286.
    """

    _short_name = "exponential_power"
    _family = ExponentialPower()
    _results_type = ExponentialPowerResults

    @cached_property
    def _estimator(self) -> Estimator:
        return PowerEstimator(self._regression, self._spec)

    def _valid_information(self, params: Array) -> str:
        finite = self._error_params(params)["power"] >= _LEAST_INFORMATIVE_POWER
        return "expected" if finite else "none"

    def _check_information(self, params: Array, kind: str) -> None:
        power = self._error_params(params)["power"]
        if power < _LEAST_INFORMATIVE_POWER or (kind == "observed" and power <= 1):
            raise ValueError(
                f"At power {power:.3g} the {kind} information says nothing about the "
                'coefficients. Use the default cov_type, or "bootstrap".'
            )

    def _default_covariance(self, results: NonNormalResults) -> CovarianceRecord:
        record = information_record(results, "expected")
        sigma, power = self._error_params(results.params)
        count = len(self.design.coef_names)
        # Outside these powers the information is reached too slowly, or never.
        least, most = (0.9, 20.0) if self.nobs > _MANY_ROWS * count else (1.3, 6.0)
        if least <= power <= most:
            return record
        coef_map, sample = self._regression.units.coef_map, self._regression.standard
        gram = np.eye(count) * self.nobs
        if self.design.scale_names:
            design = sample.exog / self._row_scale(
                results.params, self.design.new_rows()
            )
            gram = (design * sample.weights) @ design.T
        variance = simulated_variance(power, self.nobs, count)
        variance *= (sigma / self._regression.units.spread) ** 2
        matrix = record.matrix.copy()
        matrix[:count], matrix[:, :count] = 0.0, 0.0
        matrix[:count, :count] = variance * coef_map @ np.linalg.solve(gram, coef_map.T)
        description = (
            "The coefficients' standard errors come from simulation, since no "
            "information matrix is reliable at this power. They assume independent "
            "errors that follow the fitted law."
        )
        return replace(record, matrix=matrix, description=description)


@with_shared_sections
class PowerNormalModel(ErrorModel):
    """Linear regression with power-normal errors, which are mildly skewed.

    The error parameters are ``sigma`` and ``alpha``; the cdf is that of the normal
    to the power ``alpha``, which skews it to the right if above 1.

    Parameters
    ----------
    %(data)s
    %(law)s
    %(rows)s
    """

    _short_name = "power_normal"
    _family = PowerNormal()


@with_shared_sections
class BimodalPowerNormalModel(ErrorModel):
    """Linear regression whose errors may have two modes, with only three parameters.

    They are ``sigma``, ``alpha`` and ``skew``. There are two modes if ``alpha > 1``,
    and ``fixed={"skew": 0}`` makes them equal. The density has a kink that the
    Hessian cannot see, so the default standard errors widen the expected information.

    Parameters
    ----------
    %(data)s
    %(law)s
    %(rows)s
    """

    _short_name = "bimodal_power_normal"
    _family = BimodalPowerNormal()

    def _valid_information(self, params: Array) -> str:
        return "expected"

    def _default_covariance(self, results: NonNormalResults) -> CovarianceRecord:
        record = information_record(results, "expected")
        (shapes,), count = self._law(results.params).shapes, len(self.design.coef_names)
        factor = BimodalPowerNormal().kink_inflation(shapes, count / self.nobs)
        factor *= self.nobs / max(self.df_resid, 1)
        widen = np.where(np.arange(self.nparams) < count, np.sqrt(factor), 1.0)
        description = record.description.replace(
            "information,", "information, widened for the density's kink,"
        )
        matrix = record.matrix * np.outer(widen, widen)
        return replace(record, matrix=matrix, description=description)
