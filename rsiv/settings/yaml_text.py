"""Reading YAML, for study files and for the values of flags."""

import re
from pathlib import Path
from typing import Any

import yaml

from rsiv.errors import RsivError


class _Loader(yaml.SafeLoader):
    """YAML without its traps: `no` stays text, 1e-3 is a number, a repeated key is an error."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode):
                if key.value in seen:
                    raise RsivError(f"line {key.start_mark.line + 1} repeats the key {key.value!r}")
                seen.add(key.value)
        return super().construct_mapping(node, deep)

    def _boolean(self, node: yaml.ScalarNode) -> bool | str:
        word = node.value.lower()
        return word == "true" if word in ("true", "false") else str(node.value)

    def _integer(self, node: yaml.ScalarNode) -> int | str:
        plain = re.fullmatch(r"[-+]?(0|[1-9][\d_]*)", node.value)  # not 010, nor 1:30
        return int(node.value) if plain else node.value


_Loader.add_constructor("tag:yaml.org,2002:bool", _Loader._boolean)
_Loader.add_constructor("tag:yaml.org,2002:int", _Loader._integer)
_Loader.add_constructor("tag:yaml.org,2002:timestamp", lambda loader, node: node.value)
_Loader.add_implicit_resolver(
    "tag:yaml.org,2002:float", re.compile(r"^[-+]?\d+\.?\d*[eE][-+]?\d+$"), list("-+0123456789")
)


def parse_yaml(text: str | bytes, origin: str) -> Any:
    try:
        return yaml.load(text, _Loader)
    except yaml.reader.ReaderError:
        raise RsivError(f"{origin} is not UTF-8 text. Save it as UTF-8.") from None
    except (yaml.YAMLError, RsivError) as error:
        raise RsivError(f"{origin} is not valid YAML: {error}") from None


def read_yaml(path: Path | str) -> Any:
    try:
        return parse_yaml(Path(path).read_bytes(), str(path))
    except OSError as error:
        raise RsivError(f"{path}: {error.strerror}.") from None
