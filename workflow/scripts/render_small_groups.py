import pandas as pd
from _job import running

from rsiv.render.figures.simulation import small_groups_figure
from rsiv.render.figures.style import write_figures
from rsiv.render.report.page import write_page
from rsiv.render.tables.simulation import small_groups_tables, weighted_coverage
from rsiv.render.tables.table import write_tables

with running(globals()) as job:
    summary, level = pd.concat(map(job.read, job.input.cases)), job.params.settings["level"]
    job.write(summary, job.output.summary)
    tables = small_groups_tables(summary, level)
    write_tables(tables, job.output.tables)
    write_figures([("small_groups", small_groups_figure(summary, level))], job.output.figures)
    write_page(
        "small_groups.html",
        job.output.report,
        job.output.figures,
        job.params.settings,
        title="RS-IV in small groups",
        tables=tables,
        coverage=weighted_coverage(summary, level),
    )
