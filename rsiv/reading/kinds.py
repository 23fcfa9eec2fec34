"""Which format a file has. Imports nothing heavy, because the workflow asks while it plans."""

from pathlib import Path

SUFFIXES = {
    "Parquet": ".parquet .pq",
    "Stata": ".dta",
    "SPSS": ".sav .zsav",
    "Excel": ".xlsx .xlsm .xlsb .xls .ods",
    "R": ".rds .rda .rdata",
}
MAX_MEGABYTES = {"Excel": 50, "R": 100, "SPSS": 200}  # these formats can only be read whole


def kind_of(path: Path | str) -> str:
    if Path(path).is_file():
        with open(path, "rb") as stream:
            if stream.read(4) == b"PAR1":  # a copy may have any name
                return "Parquet"
    suffix = Path(path).suffix.lower()
    return next((kind for kind, known in SUFFIXES.items() if suffix in known.split()), "text")


def is_slow(path: Path | str) -> bool:
    """Whether a copy (`rsiv.reading.copy`) is worth making, to read the file more than once."""
    return kind_of(path) in MAX_MEGABYTES
