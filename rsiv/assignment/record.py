"""The files of a draw's folder, and its record."""

import json
from dataclasses import dataclass
from pathlib import Path, PurePath
from typing import Any, NamedTuple, Self

from rsiv.errors import RsivError
from rsiv.settings.planning import Draw

ASSIGNMENT = "assignment.csv"
LABELS = "labels.json"  # the roster's, which a CSV file cannot hold
RECORD = "draw.json"  # not YAML, which `rsiv run` would take for a study


class DrawFiles(NamedTuple):
    """Those that a study with `draw` reads. Only the record must exist."""

    record: str
    assignment: str
    labels: str

    @classmethod
    def beside(cls, record: str) -> Self:
        folder = PurePath(record).parent
        return cls(record, (folder / ASSIGNMENT).as_posix(), (folder / LABELS).as_posix())


@dataclass(frozen=True)
class Record:
    draw: Draw  # its data are the roster's name
    fields: dict[str, Any]  # as stored

    @classmethod
    def read(cls, path: str) -> Self:
        fields = read_json(path)
        options = {key: fields[key] for key in Draw.schema()["properties"] if key in fields}
        return cls(Draw.checked({"data": fields.get("roster", "roster"), **options}, path), fields)


def read_json(path: str) -> dict[str, Any]:
    advice = f"`draw` names the {RECORD} that `rsiv assign` wrote. Restore it, or take `draw` out."
    try:
        content = json.loads(Path(path).expanduser().read_bytes())
    except OSError as error:
        raise RsivError(f"{path} cannot be read: {error.strerror}. {advice}") from None
    except ValueError:
        content = None
    if not isinstance(content, dict):
        raise RsivError(f"{path} is damaged, or is not a file of a draw. {advice}")
    return content


def write_json(content: dict[str, Any], path: Path) -> None:
    path.write_text(json.dumps(content, indent=2, ensure_ascii=False) + "\n", "utf-8")
