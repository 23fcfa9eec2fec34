"""The study files of an export, and the files that they name, without any path of this machine."""

import json
import os
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import count, pairwise
from pathlib import Path, PureWindowsPath

import yaml

from rsiv.settings.file_names import file_name
from rsiv.settings.planning import Plan
from rsiv.settings.yaml_text import text_of
from rsiv.study.loading import StudyFile, read_study_file

OWN_NAMES = ("results", "personal_data", "logs", "check", "README.md", "requirements.txt")
ABSOLUTE_PATH = re.compile(r"""(?<![\w:/.])(?:[A-Za-z]:[\\/]|\\\\|~/|/(?=[\w.]+/))[^'"\n]*""")
NO_PATH = "(a path)"


@dataclass(frozen=True)
class Exported:
    """Paths are as the working folder sees them, which is the study's."""

    path: Path
    file: StudyFile

    @property
    def name(self) -> str:
        return file_name(self.path.stem)

    @property
    def data_files(self) -> list[str]:
        study = self.file.study
        pilots = Plan.checked(study.power).pilot_files() if study.power is not None else []
        return list(dict.fromkeys([study.sample.data, *pilots]))


def read_studies(paths: list[Path]) -> list[Exported]:
    return [Exported(path, read_study_file(path)) for path in paths]


def places_of(studies: list[Exported]) -> dict[str, str]:
    """Where each file that they name stands in the export: as it does here, or else in data/."""
    named = [path for study in studies for path in [*study.data_files, study.file.front.published]]
    paths = list(dict.fromkeys(filter(None, named)))
    places = {path: PureWindowsPath(path).as_posix() for path in paths if _is_inside(path)}
    for path in paths:
        if path not in places:
            folders = (f"data{number if number > 1 else ''}" for number in count(1))
            free = (f"{folder}/{PureWindowsPath(path).name}" for folder in folders)
            places[path] = next(place for place in free if place not in places.values())
    return places


def _is_inside(path: str) -> bool:
    parts = PureWindowsPath(path)  # which knows both kinds of slash
    is_outside = parts.anchor or path.startswith("~") or ".." in parts.parts
    return not is_outside and parts.parts[0] not in OWN_NAMES


def relocated(text: str, places: Mapping[str, str]) -> str:
    """For prose, such as a message or a description."""
    for old in sorted(places, key=len, reverse=True):
        text = text.replace(old, places[old])
    for folder in (os.getcwd(), os.path.expanduser("~")):
        if len(Path(folder).parts) > 1:
            text = re.sub(re.escape(folder) + r"(?![\w-])\S*", NO_PATH, text)
    return text


def study_text(path: Path, places: Mapping[str, str]) -> str:
    """As the author wrote it, with her comments."""
    return "".join(_pieces(text_of(path), places))


def _pieces(text: str, places: Mapping[str, str]) -> Iterator[str]:
    for before, token in pairwise(yaml.scan(text, yaml.SafeLoader)):
        yield ABSOLUTE_PATH.sub(NO_PATH, text[before.end_mark.index : token.start_mark.index])
        if isinstance(token, yaml.ScalarToken) and relocated(token.value, places) != token.value:
            yield json.dumps(relocated(token.value, places), ensure_ascii=False)
            yield "\n" if token.style in ("|", ">") else ""  # such a block includes its last break
        else:
            yield text[token.start_mark.index : token.end_mark.index]
