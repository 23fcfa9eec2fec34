from _job import running

from rsiv.data.cells import Cells
from rsiv.data.sample import handle_zero_groups
from rsiv.estimation.shares import SHARE_COLUMNS, complier_share

with running(globals()) as job:
    sample = handle_zero_groups(job.read_sample(job.input.sample), **job.params.settings)
    shares = complier_share(Cells.from_table(sample.table))
    sample.table.update(zip(SHARE_COLUMNS, shares, strict=True))
    job.write_sample(sample, job.output.shares)
