"""A study's tables as its report shows them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

from rsiv.render.tables.effects.built_in import EffectsTables
from rsiv.render.tables.formats import as_html
from rsiv.render.tables.table import Table
from rsiv.storage.store import MAIN_TABLE, StepFile, Tables, as_columns
from rsiv.wording.messages import Message


@dataclass(frozen=True)
class HtmlTable:
    caption: str
    html: str
    rows: int

    @classmethod
    def of(cls, table: Table) -> Self:
        """The report says each warning once, so a table has only their codes."""
        codes = dict.fromkeys(one.code for one in table.warnings if isinstance(one, Message))
        notes = replace(table, warnings=()).footnotes
        if codes:
            notes.append(f"Warnings that concern this table: {', '.join(codes)}.")
        shown = replace(table, notes=notes, has_own_note=True)
        return cls(table.caption, as_html(shown), len(table.rows))


@dataclass(frozen=True)
class ReportTables:
    by_name: dict[str, HtmlTable]
    authors: list[str]  # as in EffectsTables
    warnings: list[Message]  # likewise

    @classmethod
    def of(cls, tables: Mapping[str, Table], effects: EffectsTables) -> Self:
        by_name = {name: HtmlTable.of(table) for name, table in tables.items()}
        return cls(by_name, effects.authors, effects.warnings)

    def tables(self) -> Tables:
        return {
            MAIN_TABLE: {"name": list(self.by_name)}
            | as_columns(HtmlTable, [*self.by_name.values()]),
            "authors": {"name": self.authors},
            "warnings": as_columns(Message, self.warnings),
        }

    @classmethod
    def from_tables(cls, file: StepFile) -> Self:
        rows = {row.pop("name"): row for row in file.read().to_pylist()}
        by_name = {name: HtmlTable(**row) for name, row in rows.items()}
        authors = file.read("authors")["name"].to_pylist()
        return cls(by_name, authors, file.records(Message, "warnings"))
