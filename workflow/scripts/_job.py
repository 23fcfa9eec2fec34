"""What every script shares: its log, its refusals, and reading and writing Parquet."""

import re
import sys
import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd

from rsiv.errors import RsivError
from rsiv.sample.selection import Sample
from rsiv.store import write_table


class Job:
    def __init__(self, snakemake: Any) -> None:
        self.input, self.output = snakemake.input, snakemake.output
        self.params, self.wildcards = snakemake.params, snakemake.wildcards
        self.synthetic = False
        self._log = Path(snakemake.log[0])
        self._log.write_text("")

    def say(self, message: str) -> None:
        """To the terminal and the log."""
        print(message, file=sys.stderr, flush=True)
        self.log(message)

    def log(self, message: str) -> None:
        with open(self._log, "a", encoding="utf-8") as log:
            print(message, file=log)

    def read(self, path: str) -> pd.DataFrame:
        """Whatever is made from synthetic data is marked as synthetic too."""
        table = pd.read_parquet(path)
        self.synthetic |= table.attrs["synthetic"]
        return table

    def read_cells(self, groups: str, sums: str) -> pd.DataFrame:
        """The groups of a sample, with one outcome's sums."""
        return self.read(groups).merge(self.read(sums), on="group", how="left", validate="1:1")

    def read_sample(self, path: str) -> Sample:
        table = self.read(path)
        return Sample(
            {name: table[name].to_numpy() for name in table},
            table.attrs["steps"],
            table.attrs["notes"],
        )

    def write_sample(self, sample: Sample, path: str, **facts: Any) -> None:
        self.write(
            pd.DataFrame(sample.table), path, steps=sample.steps, notes=sample.notes, **facts
        )

    def write(self, table: pd.DataFrame, path: str, **facts: Any) -> None:
        write_table(table, path, synthetic=self.synthetic, **facts)


@contextmanager
def running(script_globals: dict[str, Any]) -> Iterator[Job]:
    job = Job(script_globals["snakemake"])
    try:
        yield job
    except Exception as error:
        refusal = isinstance(error, RsivError)
        job.say(f"error: {error}" if refusal else traceback.format_exc())
        sys.exit(1)
    job.log(_usage())


def _usage() -> str:
    """What the job took, for whoever sizes a cluster's requests. Memory is known on Linux."""
    status = Path("/proc/self/status")
    peak = re.findall(r"VmHWM:\s*(\d+)", status.read_text()) if status.exists() else []
    memory = f" and {int(peak[0]) / 1000:.0f} MB" if peak else ""
    return f"Done, with {time.process_time():.1f} s of processor time{memory}."
