from _job import running

from rsiv.diagnostics.compliance import regress_compliance
from rsiv.sample.source import Source

with running(globals()) as job:
    job.read(job.input.cells)  # for its mark, if synthetic
    result = regress_compliance(Source(**job.params.source), job.params.covariates)
    job.write(result.table, job.output.compliance, statistics=result.statistics)
