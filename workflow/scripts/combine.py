from pathlib import Path

import pandas as pd
from _job import running

from rsiv.estimation.cells import Cells
from rsiv.estimation.model import Model
from rsiv.gather import gather_estimates, parts_from_table

with running(globals()) as job:
    fits = {}
    for outcome, sums in zip(job.params.settings["outcome"], job.input.sums, strict=True):
        cells = Cells.from_table(job.read_cells(job.input.shares, sums))
        own = [job.read(path) for path in job.input.fits if Path(path).parent == Path(sums).parent]
        fits[outcome] = cells, parts_from_table(pd.concat(own))
    ior_pvalue = job.read(job.input.takeup).attrs["test"].get("pvalue")
    tables, facts = gather_estimates(
        fits, Model(**job.params.model), job.params.settings, ior_pvalue
    )
    for name, table in tables.items():
        job.write(table, job.output[name], **facts)
