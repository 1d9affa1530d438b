"""All that every result can do; here, its summaries and saving."""

from __future__ import annotations

import copy

from statsmodels.base.model import GenericLikelihoodModel, LikelihoodModelResults

from .._typing import File
from ..problems._fit import Fit
from ..saving._archive import read_file, write_file
from ..saving._results import reduce_result, without_rows
from ._covariances import CovarianceMethods
from ._plots import PlotMethods
from ._predictions import PredictionMethods
from ._summary import frame_summary, text_summary
from ._tables import FrameSummary, Summary
from ._wald_tests import WaldMethods


class Results(CovarianceMethods, WaldMethods, PredictionMethods, PlotMethods):
    """Estimates with a covariance, and a fitted distribution of the response.

    Its methods hand its fit to plain functions.
    """

    def summary(
        self,
        yname: str | None = None,
        xname: list[str] | None = None,
        title: str | None = None,
        alpha: float = 0.05,
        slim: bool = False,
    ) -> Summary:
        """Summarize the fit: coefficients, the error distribution, and notes on both.

        Parameters
        ----------
        yname : str, optional
            A name for the response.
        xname : list of str, optional
            Names for all parameters, or for the coefficients alone.
        title : str, optional
            The heading.
        alpha : float
            One less the coverage of the intervals.
        slim : bool
            Show only the coefficients, a short header and the notes.
        """
        names = self._shown_names(xname)
        parts = self._summary_parts(names, alpha)
        parts = parts.slim() if slim else parts
        return text_summary(self, parts, yname, names, title, alpha)

    def summary2(
        self,
        yname: str | None = None,
        xname: list[str] | None = None,
        title: str | None = None,
        alpha: float = 0.05,
        float_format: str = "%.4f",
    ) -> FrameSummary:
        """Summarize the fit in DataFrames; ``tables[1]`` holds the coefficients.

        Parameters
        ----------
        yname, xname, title, alpha
            As in `summary`.
        float_format : str
            The format of the numbers in the table of coefficients.
        """
        names = self._shown_names(xname)
        parts = self._summary_parts(names, alpha)
        return frame_summary(self, parts, yname, names, title, alpha, float_format)

    def _shown_names(self, xname: list[str] | None) -> list[str]:
        count, names = self._fit.problem.n_shown_coef, list(self.model.exog_names)
        if xname is not None:
            if len(xname) not in (count, len(names)):
                raise ValueError(f"xname needs {count} or {len(names)} names.")
            names[: len(xname)] = map(str, xname)
        return names

    def save(self, fname: File, remove_data: bool = False) -> None:
        """Save the result as plain data, which other versions can read.

        If saving fails, a file that exists stays as it was.

        Parameters
        ----------
        fname : str, path or file
            Where to write.
        remove_data : bool
            Leave the rows out of the file. The result in memory keeps them.
        """
        saved = copy.copy(self)
        if remove_data:
            saved.remove_data()
        write_file(saved, fname)

    @classmethod
    def load(cls, fname: File) -> LikelihoodModelResults:
        """Read a saved result of any model of this package.

        Load only files that you trust: prediction runs the code in their formulas.

        Parameters
        ----------
        fname : str, path or file
            What ``save`` or ``pickle.dump`` wrote.

        Raises
        ------
        ValueError
            If the file is damaged, or in a newer format.
        """
        return read_file(fname)

    def remove_data(self) -> None:
        """Drop the rows, keeping the summary, tests and prediction on new data.

        Other results of the same model keep theirs.
        """
        fit = without_rows(self._fit)
        model = type(self.model)(fit.design, **fit.problem.options)
        self.__dict__ = dict(vars(self._like(model, fit)))

    def _like(self, model: GenericLikelihoodModel, fit: Fit) -> Results:
        other = type(self)(model, fit)
        other.use_t = self.use_t  # users may set it after the fit
        return other

    def __reduce__(self) -> tuple[object, ...]:
        return reduce_result(self, wrapped=False)

    def __copy__(self) -> Results:
        return self._like(
            self.model, self._fit.with_record(params=self._fit.params.copy())
        )

    def __deepcopy__(self, memo: dict[int, object]) -> Results:
        # Unlike a file, a copy can keep the local functions that its formula calls.
        fit = self._fit.on(self._fit.design.copy())
        return self._like(type(self.model)(fit.design, **fit.problem.options), fit)
