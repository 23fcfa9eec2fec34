"""Steps that render the Monte Carlo studies."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from rsiv.render.figures.simulation import distribution_figure, small_groups_figure
from rsiv.render.figures.style import write_figures
from rsiv.render.report.page import write_page
from rsiv.render.tables import simulation as exhibits
from rsiv.render.tables.table import write_tables
from rsiv.settings.yaml_text import read_yaml


def render_simulation(
    draws: Sequence[pd.DataFrame],
    summary: pd.DataFrame,
    published: str,
    settings: Mapping[str, Any],
    **to: str,
) -> None:
    table, paper = exhibits.simulation_table(summary, settings["level"]), read_yaml(published)
    write_tables({"simulation": table}, to["tables"])
    by_count = pd.concat(draws).groupby("groups")
    drawn = ((f"spillovers_{n}", distribution_figure(own, summary)) for n, own in by_count)
    write_figures(drawn, to["figures"])
    compared = []
    if all(settings[key] == paper[key] for key in ("process", "level")):
        compared = exhibits.published_tables(exhibits.against_published(summary, paper))
    page = {"title": "Simulation study", "table": table, "comparisons": compared}
    write_page("simulation.html", to["report"], to["figures"], settings, **page)


def render_small_groups(
    cases: Sequence[pd.DataFrame], settings: Mapping[str, Any], **to: str
) -> pd.DataFrame:
    summary, level = pd.concat(cases), settings["level"]
    tables = exhibits.small_groups_tables(summary, level)
    write_tables(tables, to["tables"])
    write_figures([("small_groups", small_groups_figure(summary, level))], to["figures"])
    coverage = exhibits.weighted_coverage(summary, level)
    page = {"title": "RS-IV in small groups", "tables": tables, "coverage": coverage}
    write_page("small_groups.html", to["report"], to["figures"], settings, **page)
    return summary
