from _job import running

from rsiv.simulation.power import compare_designs

with running(globals()) as job:
    job.synthetic = job.params.settings["synthetic"]
    table, warnings = compare_designs(job.params.settings["power"])
    job.write(table, job.output.power, warnings=warnings)
