"""What a study's report says of its data file."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

from rsiv.reading.sheet import plain
from rsiv.storage.store import MAIN_TABLE, StepFile, Tables


def label_in(labels: Mapping[str, str], column: str) -> str | None:
    """A file's label for a column, which a study may name in another case."""
    if column in labels:
        return labels[column]
    wanted = plain(column)
    return next((label for name, label in labels.items() if plain(name) == wanted), None)


@dataclass(frozen=True)
class DataFile:
    sha256: str
    labels: dict[str, str]  # its own, by column
    counts: dict[str, int]  # of the ones in each column under `count`

    def tables(self) -> Tables:
        return {
            MAIN_TABLE: {"sha256": [self.sha256]},
            "labels": {"column": list(self.labels), "label": list(self.labels.values())},
            "counts": {"column": list(self.counts), "people": list(self.counts.values())},
        }

    @classmethod
    def from_tables(cls, file: StepFile) -> Self:
        return cls(
            sha256=file.read()["sha256"][0].as_py(),
            labels={row["column"]: row["label"] for row in file.read("labels").to_pylist()},
            counts={row["column"]: row["people"] for row in file.read("counts").to_pylist()},
        )
