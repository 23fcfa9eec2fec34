import pandas as pd
from _job import running

from rsiv.diagnostics.ior import run_ior_test
from rsiv.errors import NotIdentifiedError
from rsiv.estimation.cells import Cells

with running(globals()) as job:
    try:
        test = run_ior_test(Cells.from_table(job.read(job.input.sample)))
    except NotIdentifiedError as reason:
        job.write(pd.DataFrame(), job.output.takeup, test={}, notes=[str(reason)])
    else:
        numbers = {key: getattr(test, key) for key in ("statistic", "pvalue", "df_num", "df_denom")}
        job.write(
            test.takeup.assign(df=test.df_denom), job.output.takeup, test=numbers, notes=test.notes
        )
