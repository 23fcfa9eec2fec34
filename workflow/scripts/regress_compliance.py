from _job import running

from rsiv.data.source import Source
from rsiv.diagnostics.compliance import regress_compliance

with running(globals()) as job:
    job.read(job.input.cells)  # for its mark, if synthetic
    result = regress_compliance(Source(**job.params.source), job.params.covariates)
    job.write(result.table, job.output.compliance, statistics=result.statistics)
