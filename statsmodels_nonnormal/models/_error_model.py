"""The model for any SciPy distribution, or for a user's own."""

from typing import Any

import numpy as np

from ..data._columns import UserData
from ..data._plain import Plain
from ..families.adapters._reading import read_family
from ..problems._problem import Problem
from ..problems._special import CuspProblem
from ._docstrings import with_shared_sections
from ._family_model import MixtureModel


@with_shared_sections
class ErrorModel(MixtureModel):
    """Linear regression with errors from any continuous distribution on the whole line.

    ``params`` has the coefficients, ``sigma`` (SciPy's ``scale``), and then the shapes,
    under their own names. With ``center="location"`` the line is SciPy's ``loc``.

    Parameters
    ----------
    %(data)s
    family : SciPy distribution or Family
        Such as ``scipy.stats.logistic``, ``scipy.stats.johnsonsu`` or a class of
        SciPy's newer kind. The shapes of a frozen distribution are fixed.
    %(mixture)s
    %(errors)s
    %(rows)s
    """

    _short_name = "error_model"

    def __init__(
        self,
        endog: UserData,
        exog: UserData = None,
        family: object = None,
        **kwargs: Any,
    ) -> None:
        self.family = family
        self._family, frozen = read_family(family)
        self._problem_type = CuspProblem if self._family.has_cusp else Problem
        if frozen:
            kwargs["fixed"] = frozen | dict(kwargs.get("fixed") or {})
        if kwargs.get("center", "mean") == "mean":
            starts = self._family.start_shapes()
            if (
                not self._family.is_symmetric
                and np.isnan(self._family.moments(1, starts)).all()
            ):
                raise ValueError(
                    f"{self._family.label} has no mean on which to centre the errors. "
                    'Use center="location".'
                )
        super().__init__(endog, exog, **kwargs)

    def _options(self) -> Plain:
        return super()._options() | {"family": self._family}
