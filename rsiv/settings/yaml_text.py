"""Reading YAML, for study files and for the values of flags. No character is dropped unremarked."""

import codecs
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import chain, pairwise
from pathlib import Path
from typing import Any

import yaml

from rsiv.errors import RsivError
from rsiv.settings.yaml_quotes import with_quotes
from rsiv.wording.messages import Message, warning

MAX_YAML_DEPTH = 30
MAX_YAML_SIZE = 1_000_000  # bytes
TOO_LARGE = f"is larger than the limit of {MAX_YAML_SIZE:,} bytes."
PLAIN_TYPES = ("str", "int", "float", "bool", "null", "seq", "map")
# Their keys are names, so 1.10 must not become 1.1.
NAMING_KEYS = (
    "derived",
    "designs",
    "families",
    "labels",
    "missing_values",
    "per_outcome",
    "specifications",
    "tables",
    "tests",
    "value_labels",
)
TAG = "tag:yaml.org,2002:"
OPENING = (
    yaml.FlowSequenceStartToken,
    yaml.FlowMappingStartToken,
    yaml.BlockSequenceStartToken,
    yaml.BlockMappingStartToken,
)
CLOSING_TOKENS = (yaml.FlowSequenceEndToken, yaml.FlowMappingEndToken, yaml.BlockEndToken)


class _Loader(yaml.SafeLoader):
    """YAML without its traps: `no` stays text, 1e-3 is a number, a repeated key is an error."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        for key, value in node.value:
            if not isinstance(key, yaml.ScalarNode) or key.tag == f"{TAG}merge":
                continue
            meaning = self.construct_object(key)  # 1 and 1.0 are one key
            if meaning in seen:
                raise RsivError(f"line {key.start_mark.line + 1} repeats the key {key.value!r}")
            seen.add(meaning)
            if meaning in NAMING_KEYS and isinstance(value, yaml.MappingNode):
                for name, _ in value.value:
                    if isinstance(name, yaml.ScalarNode) and name.tag != f"{TAG}merge":
                        name.tag = f"{TAG}str"
        return super().construct_mapping(node, deep)

    def construct_document(self, node: yaml.Node) -> Any:
        if _size_written_out(node, {}) > MAX_YAML_SIZE:
            raise RsivError(f"with its aliases written out, it {TOO_LARGE}")
        self.deep_construct = True  # which refuses a list that holds itself
        return super().construct_document(node)

    def _boolean(self, node: yaml.ScalarNode) -> bool | str:
        word = self.construct_scalar(node)
        return word.lower() == "true" if word.lower() in ("true", "false") else word

    def _integer(self, node: yaml.ScalarNode) -> int | str:
        word = self.construct_scalar(node)
        is_plain = re.fullmatch(r"[-+]?(0|[1-9]\d*|[1-9]\d{0,2}(_\d{3})+)", word)  # not 010, 1:30
        return int(word) if is_plain else word

    def _float(self, node: yaml.ScalarNode) -> float | str:
        word = self.construct_scalar(node)
        return word if ":" in word else self.construct_yaml_float(node)


def _size_written_out(node: yaml.Node, sizes: dict[int, int]) -> int:
    """In characters. An alias shares its node, so each is measured once, and kept in `sizes`."""
    if isinstance(node, yaml.ScalarNode):
        return len(node.value) + 1
    if id(node) not in sizes:
        sizes[id(node)] = 0  # for a list that holds itself
        parts = chain(*node.value) if isinstance(node, yaml.MappingNode) else node.value
        sizes[id(node)] = 1 + sum(_size_written_out(part, sizes) for part in parts)
    return sizes[id(node)]


_Loader.add_constructor(f"{TAG}bool", _Loader._boolean)
_Loader.add_constructor(f"{TAG}int", _Loader._integer)
_Loader.add_constructor(f"{TAG}float", _Loader._float)
_Loader.add_constructor(f"{TAG}timestamp", lambda loader, node: node.value)
_Loader.add_implicit_resolver(
    f"{TAG}float", re.compile(r"^[-+]?\d+\.?\d*[eE][-+]?\d+$"), list("-+0123456789")
)


def parse_yaml(text: str | bytes, origin: str) -> Any:
    if isinstance(text, bytes):
        text = _decoded(text, origin)
    try:
        _refuse_misreadings(text)
        return yaml.load(text, _Loader)
    except yaml.reader.ReaderError:
        raise RsivError(f"{origin} is not UTF-8 text. Save it as UTF-8.") from None
    except yaml.MarkedYAMLError as error:
        marks = [mark for mark in (error.problem_mark, error.context_mark) if mark]
        advice = _advice_on_quotes(text, [mark.line for mark in marks])
        raise RsivError(f"{origin} is not valid YAML: {advice or error}") from None
    except (ValueError, IndexError, OverflowError, TypeError) as error:  # as from !!float x
        raise RsivError(f"{origin} is not valid YAML: {error}") from None


def read_yaml(path: Path | str) -> Any:
    try:
        if Path(path).stat().st_size > MAX_YAML_SIZE:
            raise RsivError(f"{path} {TOO_LARGE}")
        return parse_yaml(Path(path).read_bytes(), str(path))
    except OSError as error:
        raise RsivError(f"{path}: {error.strerror}.") from None


def text_of(path: Path | str) -> str:
    return _decoded(Path(path).read_bytes(), str(path))


def line_of(path: Path | str, keys: Sequence[str | int]) -> int:
    """In a file that can be read: where the last of these nested keys or items stands, as far as
    they can be followed."""
    node: Any = yaml.compose(text_of(path), _Loader)
    line = 0
    for key in keys:
        if isinstance(node, yaml.ScalarNode):
            break
        pairs = (
            node.value if isinstance(node, yaml.MappingNode) else [(one, one) for one in node.value]
        )
        for name, value in pairs:
            if name.value == str(key):
                line = name.start_mark.line
                node = value
    return line + 1


def doubtful_comments(path: Path | str) -> list[Message]:
    """In a file that can be read. A # with no space after it may be meant as text: Study #2."""
    text = text_of(path)
    warnings = []
    for token, following in pairwise(_tokens(text)):
        is_plain = isinstance(token, yaml.ScalarToken) and token.plain
        between = text[token.end_mark.index : following.start_mark.index]
        comment = re.match(r" (#\S.*)", between)
        if comment and (is_plain or isinstance(token, yaml.ValueToken)):
            sentence = (
                f"{Path(path).name}, line {token.end_mark.line + 1}: {comment[1].strip()!r} is "
                "read as a comment. If it is part of the value, put the value in quotes. If not, "
                "put a space after the #."
            )
            warnings.append(warning("doubtful_comment", sentence))
    return warnings


def _decoded(content: bytes, origin: str) -> str:
    is_wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        return content.decode("utf-16" if is_wide else "utf-8-sig")
    except UnicodeError:
        raise RsivError(f"{origin} is not UTF-8 text. Save it as UTF-8.") from None


def _tokens(text: str) -> Iterator[Any]:
    return yaml.scan(text, _Loader)


def _refuse_misreadings(text: str) -> None:
    """What YAML would read without an error, but not as it was meant."""
    tokens = list(_tokens(text))
    aliases = {token.value for token in tokens if isinstance(token, yaml.AliasToken)}
    depth = 0
    for token, following in pairwise(tokens):
        line = token.start_mark.line
        depth += isinstance(token, OPENING) - isinstance(token, CLOSING_TOKENS)
        if depth > MAX_YAML_DEPTH:
            raise RsivError(f"line {line + 1} is nested more than {MAX_YAML_DEPTH} levels deep.")
        fault = _misreading(token, following, aliases)
        if fault:
            advice = _advice_on_quotes(text, [line]) or f"put line {line + 1}'s value in quotes."
            raise RsivError(f"{fault}, so {advice}")


def _misreading(token: Any, following: Any, aliases: set[str]) -> str:
    if isinstance(token, yaml.TagToken):
        handle, name = token.value
        if handle != "!!" or name not in PLAIN_TYPES:
            return "it would drop a leading !"
    elif isinstance(token, yaml.AnchorToken):
        if token.value not in aliases and not isinstance(following, OPENING):
            return f"it would drop &{token.value}"
    elif isinstance(token, yaml.ScalarToken):
        if token.style in ("|", ">") and re.search(r"^.\d", _source(token)) and not token.value:
            return f"it would drop {_source(token).strip()}"
        is_open = token.plain and token.value.count("(") > token.value.count(")")
        if is_open and isinstance(following, yaml.FlowEntryToken):
            return f"it would end {token.value!r} at the comma"
    return ""


def _source(token: Any) -> str:
    return token.start_mark.buffer[token.start_mark.pointer : token.end_mark.pointer]


def _advice_on_quotes(text: str, line_numbers: Sequence[int]) -> str:
    """For the first of these lines that quotes would mend. Blank if there is none."""
    lines = text.splitlines()
    for number in line_numbers:
        if re.match(r"\s*(\*|//)", "".join(lines[number : number + 1])):
            return f"line {number + 1} looks like a comment. Start one with #."
        with suppress(IndexError, RecursionError, yaml.YAMLError):
            quoted = with_quotes(lines[number])
            yaml.compose(quoted, _Loader)
            if _quotes_in(quoted) > _quotes_in(lines[number][: len(quoted)]):
                return f"line {number + 1} needs quotes. Write it as\n    {quoted.strip()}"
    return ""


def _quotes_in(text: str) -> int:
    return text.count("'") + text.count('"')
