"""What the public functions return."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from rsiv.errors import NotIdentifiedError, RsivError, required
from rsiv.findings.effects import Effects, with_intervals
from rsiv.findings.facts import FitFacts
from rsiv.findings.method_words import method_in_words
from rsiv.findings.scale_up import NO_CURVE, caveats, curves_at
from rsiv.render.tables import results as result_tables
from rsiv.render.tables.formats import as_html, as_markdown, as_text
from rsiv.render.tables.latex import as_latex
from rsiv.render.tables.power import power_table
from rsiv.render.tables.preparation import in_brief
from rsiv.render.tables.table import Table
from rsiv.sample.preparation import Prepared
from rsiv.settings.method import FitOptions, IttOptions, Regressions
from rsiv.settings.study import SCALE_UP_SHARES
from rsiv.simulation.power import ComparedDesigns
from rsiv.study.analysis import analyse, people_for
from rsiv.study.itt.bounds import bound_effects, far_from_estimates
from rsiv.study.itt.linear_tests import TestableEffects
from rsiv.study.itt.result import IttEffects, bounds_table, tests_table
from rsiv.study.treatment.coefficients import Coefficients
from rsiv.study.treatment.fit import TreatmentFit
from rsiv.wording.console import printable
from rsiv.wording.messages import Message, notes_in, warnings_in

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False)
class Summary:
    """Tables that print as text, and show as HTML in a notebook."""

    _tables: list[Table]

    def __repr__(self) -> str:
        return "\n\n".join(map(as_text, self._tables))

    def __str__(self) -> str:
        return printable(repr(self))

    def __contains__(self, text: str) -> bool:
        return text in repr(self)

    def _repr_html_(self) -> str:
        return "\n".join(map(as_html, self._tables))

    def as_latex(self) -> str:
        return "\n".join(map(as_latex, self._tables))

    def as_markdown(self) -> str:
        return "\n".join(map(as_markdown, self._tables))

    def as_html(self) -> str:
        return self._repr_html_()

    def tidy(self) -> pd.DataFrame:
        """The estimates at full precision."""
        return self._tables[0].data.copy()


class _Displayed:
    def summary(self) -> Summary:
        raise NotImplementedError

    def __repr__(self) -> str:
        return repr(self.summary())

    def __str__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()


@dataclass(frozen=True, repr=False, eq=False)
class FitResult(_Displayed):
    outcome: str
    nobs: int  # people with an observed outcome
    n_groups: int
    warnings: list[str]  # reasons to doubt the estimates
    notes: list[str]  # what was dropped or recoded
    _estimates: Coefficients
    _settings: FitOptions
    _facts: FitFacts
    _prepared: list[Prepared]

    @classmethod
    def of(cls, fit: TreatmentFit, options: FitOptions, prepared: list[Prepared]) -> FitResult:
        return cls(
            outcome=options.outcome,
            nobs=fit.facts.people,
            n_groups=fit.facts.groups,
            warnings=_texts(warnings_in(options.level_warnings + fit.messages)),
            notes=_texts(notes_in(fit.messages)),
            _estimates=fit.coefficients,
            _settings=options,
            _facts=fit.facts,
            _prepared=prepared,
        )

    @property
    def _terms(self) -> pd.Index:
        return _index_of(tuple(self._estimates.terms)).copy()

    @property
    def params(self) -> pd.Series:
        return pd.Series(self._estimates.values, self._terms, copy=True)

    @property
    def bse(self) -> pd.Series:
        return pd.Series(np.sqrt(np.diag(self._estimates.covariance)), self._terms)

    @property
    def pvalues(self) -> pd.Series:
        return pd.Series(self.tidy()["p_value"].to_numpy(), self._terms)

    def cov_params(self) -> pd.DataFrame:
        return pd.DataFrame(self._estimates.covariance, self._terms, self._terms, copy=True)

    def conf_int(self, alpha: float | None = None) -> pd.DataFrame:
        """Lower and upper bounds in columns 0 and 1, at level 1 − alpha or the fit's own."""
        table = self._estimates.tidy(self._settings.level if alpha is None else 1 - alpha)
        return pd.DataFrame(table[["ci_low", "ci_high"]].to_numpy(), self._terms)

    def tidy(self) -> pd.DataFrame:
        return self._estimates.tidy(self._settings.level)

    def effects(
        self,
        dbar: float | Sequence[float] | None = None,
        delta: float = 0.1,
        effect: str | Sequence[str] | None = None,
    ) -> pd.DataFrame:
        """Direct effects at d̄ = `dbar`, and spillovers of a rise from there by `delta`.

        By default every identified effect, at the groups' mean take-up. `effect` chooses among
        direct_compliers, spillover_untreated_compliers, spillover_treated_compliers,
        spillover_untreated_never_takers and spillover_untreated_population.
        """
        names = [effect] if isinstance(effect, str) else effect
        return self._estimates.effects(dbar, delta, names).tidy(self._settings.level)

    def summary(self) -> Summary:
        table = result_tables.fit_summary(
            self.tidy(), self._estimates.basis.name, self._settings, self._facts
        )
        table = table.with_notes(in_brief(self._prepared))
        return Summary([table.with_messages(self.warnings, self.notes)])

    def plot(self) -> Figure:
        """Mean outcomes against d̄, whose rises are the spillovers, and the direct effect."""
        from rsiv.render.figures.results import caveat, curves_figure
        from rsiv.render.figures.style import to_pyplot

        level = self._settings.level
        curves = self._estimates.curves(level)
        names = list(curves["curve"].unique())
        note = caveat([self._settings.estimator], bool(self._estimates.spans))
        takeup = self._estimates.takeup
        return to_pyplot(curves_figure(curves, names, takeup, self.outcome, level, note))


@dataclass(frozen=True, repr=False, eq=False)
class IttResult(_Displayed):
    outcome: str
    tests: pd.DataFrame  # hypothesis, statistic, df_num, df_denom, p_value, permutation_pvalue
    warnings: list[str]
    notes: list[str]
    _effects: Effects
    _testable: TestableEffects
    _slopes: Effects
    _settings: IttOptions
    _facts: FitFacts
    _prepared: list[Prepared]

    @classmethod
    def of(cls, itt: IttEffects, options: IttOptions, prepared: list[Prepared]) -> IttResult:
        return cls(
            outcome=options.outcome,
            tests=tests_table(itt.tests),
            warnings=_texts(warnings_in(options.level_warnings + itt.messages)),
            notes=_texts(notes_in(itt.messages)),
            _effects=itt.effects,
            _testable=itt.testable,
            _slopes=itt.slopes,
            _settings=options,
            _facts=itt.facts,
            _prepared=prepared,
        )

    @property
    def nobs(self) -> int:
        return self._facts.people

    @property
    def n_groups(self) -> int:
        return self._facts.groups

    @property
    def params(self) -> pd.Series:
        """The rows of `tidy()`, with names like offered_vs_control_0.25 or direct_0.5[arm]."""
        return pd.Series(self._effects.table["estimate"].to_numpy(), self._effects.names, copy=True)

    @property
    def bse(self) -> pd.Series:
        return pd.Series(self.tidy()["std_error"].to_numpy(), self._effects.names)

    @property
    def pvalues(self) -> pd.Series:
        return pd.Series(self.tidy()["p_value"].to_numpy(), self._effects.names)

    def conf_int(self, alpha: float | None = None) -> pd.DataFrame:
        """Lower and upper bounds in columns 0 and 1, at level 1 − alpha or the result's own."""
        table = self._effects.tidy(self._settings.level if alpha is None else 1 - alpha)
        return pd.DataFrame(table[["ci_low", "ci_high"]].to_numpy(), self._effects.names)

    def cov_params(self) -> pd.DataFrame:
        """The joint covariance of `params`, for contrasts of your own."""
        names = self._effects.names
        return pd.DataFrame(self._effects.covariance, names, names)

    def tidy(self) -> pd.DataFrame:
        """effect, saturation, baseline, estimate, std_error, ci_low, ci_high, p_value, and more."""
        return self._effects.tidy(self._settings.level).copy()

    def test(self, hypothesis: str | Sequence[str]) -> pd.DataFrame:
        """As Stata's `test` and `lincom`, like "offered_pooled[Cash] = offered_pooled[Loan]".

        Brackets hold an arm, a saturation or both, and a list is tested jointly. One equation also
        has `estimate` and `std_error`, of its left side less its right.
        """
        test = self._testable.test("", hypothesis)
        name = hypothesis if isinstance(hypothesis, str) else "; ".join(hypothesis)
        columns = ["statistic", "df_num", "df_denom", "p_value", "estimate", "std_error"]
        return tests_table([test]).assign(hypothesis=name)[["hypothesis", *columns]]

    def scale_up(self, saturations: float | Sequence[float] = SCALE_UP_SHARES) -> pd.DataFrame:
        """How a group's mean outcome changes if these shares of it get an offer, and the slope of
        that curve. It takes each side's mean to be a line in the share of neighbours offered; see
        `lines fit` in `tests`."""
        if self._slopes.table.empty:
            raise NotIdentifiedError(NO_CURVE)
        shares = np.ravel(saturations)
        if shares.dtype.kind not in "fiu" or not np.all((shares >= 0) & (shares <= 1)):
            raise RsivError(f"saturations must be shares from 0 to 1, not {saturations!r}.")
        table = with_intervals(curves_at(self._slopes, shares), self._settings.level)
        table.attrs["notes"] = caveats(self._slopes)
        return table

    def bounds(self) -> pd.DataFrame:
        """Lee's bounds on the pooled effects, without covariates. It reads the data again.
        `attrs["warnings"]` has any reason to doubt them."""
        options = self._settings
        regressions = Regressions.of(options, itt=options, method=None)
        again = required(analyse(people_for(options), regressions, method=None).itt)
        now, then = again.effects.influence, self._effects.influence
        if now.shape != then.shape or np.abs(now - then).max() > 1e-9 * np.abs(then).max():
            raise RsivError(f"{options.origin} has changed since the fit. Call rsiv.itt again.")
        bounds = bound_effects(people_for(options), options, options.seed)
        table = bounds_table(bounds, options.level)
        table.attrs["warnings"] = _texts(far_from_estimates(bounds, self._effects.table))
        return table

    def summary(self) -> Summary:
        method = method_in_words(self._facts, in_full=True)
        effects = result_tables.itt_summary(self.tidy(), self._settings.level, method, self._facts)
        tests = result_tables.itt_tests_table(self.tests, self.outcome, method)
        tests = tests.with_notes([*caveats(self._slopes), *in_brief(self._prepared)])
        return Summary([effects, tests.with_messages(self.warnings, self.notes)])

    def plot(self) -> Figure:
        from rsiv.render.figures.results import itt_figure
        from rsiv.render.figures.style import to_pyplot

        figure = itt_figure(
            self.tidy(), self.outcome, self._settings.level, self._facts.is_adjusted
        )
        return to_pyplot(figure)


@dataclass(frozen=True, repr=False, eq=False)
class PowerResult(_Displayed):
    warnings: list[str]
    notes: list[str]  # what a pilot file gave, and how a search went
    designs: dict[str, dict[float, int]]  # each design's number of groups at each saturation
    _table: pd.DataFrame

    @classmethod
    def of(cls, compared: ComparedDesigns) -> PowerResult:
        warnings = _texts(warnings_in(compared.messages))
        return cls(warnings, _texts(notes_in(compared.messages)), compared.designs, compared.table)

    def tidy(self) -> pd.DataFrame:
        """A row for each design and term, or intent-to-treat contrast; one row, with `identified`
        false, for a design that fails the rank condition."""
        return self._table.copy()

    def summary(self) -> Summary:
        return Summary([power_table(self._table).with_messages(self.warnings, self.notes)])

    def plot(self) -> Figure:
        from rsiv.render.figures.results import power_figure
        from rsiv.render.figures.style import to_pyplot

        return to_pyplot(power_figure(self._table))


@lru_cache
def _index_of(terms: tuple[str, ...]) -> pd.Index:
    """Making one takes a fortieth of a small fit."""
    return pd.Index(terms, dtype=str)


def _texts(messages: Sequence[Message]) -> list[str]:
    """A result is about one outcome, so they need not name it."""
    return list(dict.fromkeys(message.text for message in messages))
