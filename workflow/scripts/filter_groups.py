from _job import running

from rsiv.sample.selection import select_groups
from rsiv.sample.source import Source

with running(globals()) as job:
    cells, source = job.read_sample(job.input.cells), Source(**job.params.roles)
    job.write_sample(select_groups(cells, source, **job.params.settings), job.output.sample)
