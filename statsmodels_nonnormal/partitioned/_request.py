"""Read ``cov_type`` and ``cov_kwds`` before the clusters are known."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..inference.covariance._few_clusters import FewClusters
from ..inference.covariance._leverages import POWERS
from ..inference.covariance._request import CovarianceRequest, read_request
from ..problems._linear import LinearProblem
from ._build import as_column
from ._source import Source, refuse

_IN_MEMORY = ("hac", "nw-", "bootstrap")


def read_choice(
    source: Source,
    problem: LinearProblem,
    cov_type: str,
    cov_kwds: dict[str, Any] | None,
    use_t: bool,
) -> tuple[Source, CovarianceRequest]:
    """Return the source with any clusters, and a request for `for_summands`."""
    if str(cov_type).lower().startswith(_IN_MEMORY):
        refuse(f"cov_type={cov_type!r}", 'Use "HC1" or "cluster".')
    if str(cov_type).lower() in POWERS:
        refuse(f"cov_type={cov_type!r}", 'Use "cluster".')
    groups = cov_kwds.get("groups") if isinstance(cov_kwds, Mapping) else None
    if groups is not None and str(cov_type).lower() == "cluster":
        ways = (
            groups
            if isinstance(groups, list | tuple) and len(groups) <= 2
            else [groups]
        )
        table, names = source.table, []
        for number, way in enumerate(ways):
            table, name = as_column(
                table, "groups" if isinstance(way, str) else f"groups {number + 1}", way
            )
            if not isinstance(name, str):
                raise TypeError(f"groups must name one or two columns, not {groups!r}.")
            names.append(name)
        source = replace(source, table=table, groups=tuple(names))
        if names:
            cov_kwds = {**(cov_kwds or {}), "groups": np.arange(len(source.inflation))}
    request = read_request(problem, cov_type, cov_kwds, use_t)
    return source, replace(request, few_clusters=FewClusters())
