from _job import running

from rsiv.diagnostics.arms import itt_cautions
from rsiv.errors import naming
from rsiv.estimation.cells import Cells
from rsiv.estimation.itt import intent_to_treat
from rsiv.sample.selection import missing_outcome_notes

with running(globals()) as job:
    settings, outcome = job.params.settings, job.params.outcome
    cells = Cells.from_table(job.read_cells(job.input.sample, job.input.sums), two_sided=True)
    with naming(settings["data"], outcome):
        effects, tests, left_out = intent_to_treat(cells, settings["weights"], "takeup" in settings)
    warnings = itt_cautions(cells) + [f"{outcome}: {one}" for one in left_out]
    job.write(
        effects, job.output.effects, warnings=warnings, notes=missing_outcome_notes(cells, outcome)
    )
    job.write(tests, job.output.tests)
