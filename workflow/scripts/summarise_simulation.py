import pandas as pd
from _job import running

from rsiv.simulation.process import Process
from rsiv.simulation.summary import summarise, true_values

with running(globals()) as job:
    settings = job.params.settings
    truth = true_values(Process(**settings["process"]))
    summary = summarise(pd.concat(map(job.read, job.input.draws)), truth, settings["level"])
    job.write(summary, job.output.summary)
