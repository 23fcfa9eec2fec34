from _job import running

from rsiv.sample.source import Source
from rsiv.sample.tally import outcome_sums

with running(globals()) as job:
    sums, notes = outcome_sums(
        Source(**job.params.source), job.params.outcome, job.read(job.input.cells)
    )
    job.write(sums, job.output.sums, notes=notes)
