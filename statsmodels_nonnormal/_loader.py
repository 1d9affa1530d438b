"""The one function that saved results name. Its name and path must never change."""

from typing import Any

from statsmodels.base.model import LikelihoodModelResults


def restore(archive: dict[str, Any]) -> LikelihoodModelResults:
    """Rebuild a result from the plain data in a saved file."""
    from .models._design_model import rebuild

    return rebuild(archive)
