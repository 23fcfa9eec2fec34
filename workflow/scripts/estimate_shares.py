from _job import running

from rsiv.estimation.cells import Cells
from rsiv.estimation.shares import SHARE_COLUMNS, complier_share
from rsiv.sample.selection import handle_zero_groups

with running(globals()) as job:
    sample = handle_zero_groups(job.read_sample(job.input.sample), **job.params.settings)
    shares = complier_share(Cells.from_table(sample.table))
    sample.table.update(zip(SHARE_COLUMNS, shares, strict=True))
    job.write_sample(sample, job.output.shares)
