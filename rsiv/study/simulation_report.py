"""Steps that render the Monte Carlo studies."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from rsiv.render.figures.simulation import distribution_figure, small_groups_figure
from rsiv.render.figures.style import write_figures
from rsiv.render.report.page import write_page
from rsiv.render.tables import simulation as exhibits
from rsiv.render.tables.formats import write_tables
from rsiv.settings.yaml_text import read_yaml


def render_simulation(
    draws: Sequence[pd.DataFrame],
    summary: pd.DataFrame,
    published: str,
    settings: Mapping[str, Any],
    tables: str,
    figures: str,
    report: str,
) -> None:
    table = exhibits.simulation_table(summary, settings["level"])
    write_tables({"simulation": table}, tables)
    drawn = (
        (f"spillovers_{groups}", distribution_figure(rows, summary))
        for groups, rows in pd.concat(draws).groupby("groups")
    )
    write_figures(drawn, figures)
    paper = read_yaml(published)
    compared = []
    if all(settings[key] == paper[key] for key in ("process", "level")):
        compared = exhibits.published_tables(exhibits.against_published(summary, paper))
    page = {"title": "Simulation study", "table": table, "comparisons": compared}
    write_page("simulation.html", report, figures, settings, **page)


def render_small_groups(
    cases: Sequence[pd.DataFrame],
    settings: Mapping[str, Any],
    tables: str,
    figures: str,
    report: str,
) -> pd.DataFrame:
    summary = pd.concat(cases)
    level = settings["level"]
    by_kappa = exhibits.small_groups_tables(summary, level)
    write_tables(by_kappa, tables)
    write_figures([("small_groups", small_groups_figure(summary, level))], figures)
    coverage = exhibits.weighted_coverage(summary, level)
    page = {"title": "RS-IV in small groups", "tables": by_kappa, "coverage": coverage}
    write_page("small_groups.html", report, figures, settings, **page)
    return summary
