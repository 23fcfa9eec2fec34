from _job import running

from rsiv.files import sha256_of
from rsiv.sample.source import Source
from rsiv.sample.tally import tally

with running(globals()) as job:
    settings = job.params.settings
    job.synthetic = settings["synthetic"]
    sample, counts = tally(
        Source(**job.params.source), None, settings["one_sided"], settings["count"]
    )
    facts = {"counts": counts, "sha256": sha256_of(job.input.raw)}
    job.write_sample(sample, job.output.cells, **facts)
