"""Estimators on arrays, for each model of the catalogue."""

import numpy as np

from statsmodels_nonnormal.estimation._estimate import FitOptions
from statsmodels_nonnormal.estimation._information import (
    influence_rows,
    information,
    inverse_root,
)
from statsmodels_nonnormal.inference.covariance._sandwich import Dependence, meat

OPTIONS = FitOptions()


def estimator_like(entry, data):
    """Return the estimator of a catalogue entry, on the `Regression` given."""
    template = entry.shared_fit().model._problem.estimator
    return type(template)(data, template.spec)


def arrays(entry, nobs=300):
    """Return a design, and responses on its lines with the entry's errors."""
    frame = entry.draw(nobs)
    return frame.y.to_numpy(), np.column_stack([np.ones(nobs), frame.x, frame.z])


def covariance(fit, kind="observed"):
    root = fit.local.jacobian @ inverse_root(fit.local, information(fit.local, kind))[0]
    return root @ root.T


def sandwich(fit, bread="observed", groups=None):
    rows = influence_rows(fit.local, bread)[0]
    return meat(rows, fit.local.weights, Dependence(groups), 0).matrix
