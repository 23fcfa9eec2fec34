from _job import running

from rsiv.analysis import fit_parts
from rsiv.estimation.cells import Cells
from rsiv.estimation.iv import ESTIMANDS
from rsiv.estimation.model import Model
from rsiv.estimation.shares import SHARE_COLUMNS
from rsiv.gather import parts_to_table

with running(globals()) as job:
    table, name = job.read_cells(job.input.shares, job.input.sums), job.wildcards.estimand
    # The wildcard is one part of RS-IV, or the whole of another estimator.
    model = Model("rsiv" if name in ESTIMANDS else name, **job.params.model)
    estimands = [name] if name in ESTIMANDS else model.estimands
    share = table[SHARE_COLUMNS].to_numpy().T
    parts = fit_parts(Cells.from_table(table), model, estimands, job.params.vcovs, share)
    job.write(parts_to_table(model.estimator, parts), job.output.fit)
