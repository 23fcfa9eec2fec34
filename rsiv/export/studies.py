"""The study files of an export, and the files that they name, without any path of this machine."""

import json
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import count, pairwise
from pathlib import Path, PureWindowsPath
from typing import Any

import yaml

from rsiv.assignment.record import DrawFiles
from rsiv.reading.formats.delimited import KNOWN_ENDINGS
from rsiv.settings.file_names import file_name
from rsiv.settings.planning import Plan
from rsiv.settings.yaml_text import text_of
from rsiv.study.loading import StudyFile, read_study_file

OWN_NAMES = ("results", "personal_data", "logs", "check", "README.md", "requirements.txt")
ENDINGS = "|".join([*KNOWN_ENDINGS, "do", "txt", "zip"])
IN_PATH = r"""(?:[^'"\n]|'(?=\w))"""  # a folder may be called O'Brien, or My Documents
ABSOLUTE_PATH = re.compile(
    r"""(?:(?<![^\s'"`(\[<=,#])|file://)"""
    r"(?:[A-Za-z]:[\\/]|\\\\[\w.-]+\\|~[\\/]|/(?=[\w.-]+/))"
    rf"(?:{IN_PATH}*?\.(?:{ENDINGS})(?![\w\\/])"  # up to a file's ending,
    rf"|(?:{IN_PATH}*[\\/])?(?:(?![,;.)](?!\w)){IN_PATH})*)",  # or else to the end of the clause
    re.IGNORECASE,
)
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
    def draw_files(self) -> DrawFiles | None:
        return DrawFiles.beside(self.file.study.draw) if self.file.study.draw else None

    @property
    def data_files(self) -> list[str]:
        study = self.file.study
        paths = [study.sample.data]
        if study.power is not None:
            paths += Plan.checked(study.power).pilot_files()
        if self.draw_files and os.path.exists(os.path.expanduser(self.draw_files.assignment)):
            paths.append(self.draw_files.assignment)
        return list(dict.fromkeys(paths))

    @property
    def prose(self) -> list[str]:
        """The values that are sentences. In a formula, /a/b is no path."""
        tables = [table or {} for table in (self.file.study.tables or {}).values()]
        of_tables = [table.get(key) for table in tables for key in ("caption", "note")]
        texts = [self.file.front.title, self.file.front.description, *of_tables]
        return [text for text in texts if isinstance(text, str)]

    def shared(self, value: Any, places: Mapping[str, str]) -> Any:
        """A value of the study file, as the export has it."""
        if isinstance(value, Mapping):
            return {key: self.shared(item, places) for key, item in value.items()}
        if not isinstance(value, str):
            return value
        text = relocated(value, places)
        return ABSOLUTE_PATH.sub(NO_PATH, text) if value in self.prose else text


def read_studies(paths: list[Path]) -> list[Exported]:
    return [Exported(path, read_study_file(path)) for path in paths]


def places_of(studies: list[Exported]) -> dict[str, str]:
    """Where each file that they name stands in the export: as it does here, or else in data/."""
    named = [path for study in studies for path in [*study.data_files, study.file.front.published]]
    together: list[Sequence[str]] = [study.draw_files for study in studies if study.draw_files]
    together += [[path] for path in named if path]
    places = {
        path: PureWindowsPath(path).as_posix()
        for paths in together
        for path in paths
        if _is_inside(path)
    }
    for paths in together:
        names = {path: PureWindowsPath(path).name for path in paths if path not in places}
        folders = (f"data{number if number > 1 else ''}" for number in count(1))
        choices = ({path: f"{one}/{name}" for path, name in names.items()} for one in folders)
        places |= next(one for one in choices if set(one.values()).isdisjoint(places.values()))
    return places


def _is_inside(path: str) -> bool:
    parts = PureWindowsPath(path)  # which knows both kinds of slash
    is_outside = parts.anchor or path.startswith("~") or ".." in parts.parts
    return not is_outside and parts.parts[0] not in OWN_NAMES


def relocated(text: str, places: Mapping[str, str]) -> str:
    """With the export's places for the files that the studies name, and without these folders."""
    longest_first = "|".join(map(re.escape, sorted(places, key=len, reverse=True)))
    text = re.sub(longest_first, lambda path: places[path[0]], text)
    for folder in (os.getcwd(), os.path.expanduser("~")):
        if len(Path(folder).parts) > 1:
            text = re.sub(re.escape(folder) + r"(?![\w-])\S*", NO_PATH, text)
    return text


def study_text(study: Exported, places: Mapping[str, str]) -> str:
    """As the author wrote it, with her comments."""
    text = text_of(study.path)
    pieces = []
    for before, token in pairwise(yaml.scan(text, yaml.SafeLoader)):
        between = text[before.end_mark.index : token.start_mark.index]
        pieces.append(ABSOLUTE_PATH.sub(NO_PATH, between))
        if isinstance(token, yaml.ScalarToken) and study.shared(token.value, places) != token.value:
            pieces.append(json.dumps(study.shared(token.value, places), ensure_ascii=False))
            pieces.append("\n" if token.style in ("|", ">") else "")  # a block has its last break
        else:
            pieces.append(text[token.start_mark.index : token.end_mark.index])
    return "".join(pieces)
