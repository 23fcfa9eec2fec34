import pandas as pd
from _job import running

from rsiv.options import read_yaml
from rsiv.render.figures.simulation import distribution_figure
from rsiv.render.figures.style import write_figures
from rsiv.render.report.page import write_page
from rsiv.render.tables.simulation import against_published, published_tables, simulation_table
from rsiv.render.tables.table import write_tables

with running(globals()) as job:
    settings, published = job.params.settings, read_yaml(job.input.published)
    summary, draws = job.read(job.input.summary), pd.concat(map(job.read, job.input.draws))
    table = simulation_table(summary, settings["level"])
    write_tables({"simulation": table}, job.output.tables)
    figures = (
        (f"spillovers_{groups}", distribution_figure(own, summary))
        for groups, own in draws.groupby("groups")
    )
    write_figures(figures, job.output.figures)
    as_published = all(settings[key] == published[key] for key in ("process", "level"))
    write_page(
        "simulation.html",
        job.output.report,
        job.output.figures,
        settings,
        title="Simulation study",
        table=table,
        comparisons=published_tables(against_published(summary, published)) if as_published else [],
    )
