from pathlib import Path

from _job import running

from rsiv.reading.download import download

with running(globals()) as job:
    download(job.params.url, job.params.sha256, Path(job.output.data))
