from _job import running

from rsiv.simulation.process import Process
from rsiv.simulation.replicate import replicate
from rsiv.simulation.summary import summarise_against_both

with running(globals()) as job:
    settings, process = job.params.settings, Process(**job.params.process)
    estimators, replications = ["rsiv", "small_group"], range(settings["replications"])
    draws = replicate(
        process, settings["groups"], estimators, settings["seed"], replications, job.say
    )
    job.synthetic = True
    job.write(summarise_against_both(draws, process, settings["level"]), job.output.summary)
