from _job import running

from rsiv.files import written_whole
from rsiv.simulation.people import example_experiment

with running(globals()) as job, written_whole(job.output.data) as partial:
    example_experiment(job.params.settings["seed"]).to_csv(partial, index=False)
