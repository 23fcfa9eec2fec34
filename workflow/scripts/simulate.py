from _job import running

from rsiv.simulation.process import Process
from rsiv.simulation.replicate import replicate, share_of_job

with running(globals()) as job:
    settings, groups = job.params.settings, int(job.wildcards.groups)
    own = share_of_job(settings["replications"], int(job.wildcards.job), settings["jobs"])
    process = Process(**settings["process"])
    job.synthetic = True
    job.write(
        replicate(process, groups, ["rsiv", "naive"], settings["seed"], own, job.say),
        job.output.draws,
    )
