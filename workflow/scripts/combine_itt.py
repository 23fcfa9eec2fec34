import pandas as pd
from _job import running

from rsiv.estimation.intervals import with_intervals

with running(globals()) as job:
    outcomes, level = job.params.settings["outcome"], job.params.settings["level"]
    effects, tests = (list(map(job.read, job.input[name])) for name in ("effects", "tests"))
    facts = {
        key: [one for table in effects for one in table.attrs[key]] for key in ("warnings", "notes")
    }
    for name, tables in (
        ("effects", [with_intervals(one, level) for one in effects]),
        ("tests", tests),
    ):
        stacked = pd.concat(tables, keys=outcomes, names=["outcome"]).reset_index("outcome")
        job.write(stacked, job.output[name], **facts)
