"""statsmodels' summary containers, with escaping and tables of one width."""

from __future__ import annotations

import copy
import html
import textwrap
from collections.abc import Callable
from functools import cached_property
from itertools import cycle
from typing import Any

import pandas as pd
from statsmodels.iolib import summary, summary2
from statsmodels.iolib.table import Cell, SimpleTable
from statsmodels.iolib.tableformatting import fmt_latex, fmt_txt

_LATEX = str.maketrans(
    {sign: "\\" + sign for sign in "#$%&_{}"}
    | {
        "\\": r"\textbackslash{}",
        "^": r"\textasciicircum{}",
        "~": r"\textasciitilde{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "[": "{[}",  # after a line break, a bracket would open its argument
        "]": "{]}",
        "\n": " ",
        "\r": " ",
    }
)
_CELL_FORMATS = ("data_fmts", "header", "stub", "empty")


def _latex(text: str) -> str:
    return text.translate(_LATEX)


def _html(text: str) -> str:
    return html.escape(text, quote=False)


def _html_lines(lines: list[str]) -> str:
    return "<br/>\n".join(map(_html, lines))


def _latex_lines(lines: list[str]) -> str:
    return " \\newline\n".join(map(_latex, lines))


def _text_length(cell: Cell, formats: dict[str, Any]) -> int:
    kind, of_data = cell.datatype, formats["data_fmts"]
    template = of_data[kind % len(of_data)] if isinstance(kind, int) else formats[kind]
    return len(template % (cell.data,) if "%" in template else template)


class Table(SimpleTable):
    """A table whose cells stay text in HTML and LaTeX."""

    @classmethod
    def like(cls, table: SimpleTable) -> Table:
        """Take over the rows and formats of another table."""
        new = cls.__new__(cls)
        new.__dict__ = dict(vars(table))
        for row in table:
            row.table = new
            list.append(new, row)
        return new

    def as_html(self, **fmt_dict: Any) -> str:
        return SimpleTable.as_html(self._escaped(_html), **fmt_dict)

    def as_latex_tabular(self, center: bool = True, **fmt_dict: Any) -> str:
        fmt_dict["replacements"] = {}  # statsmodels' own are partial, and would double
        return SimpleTable.as_latex_tabular(self._escaped(_latex), center, **fmt_dict)

    def get_colwidths(self, output_format: str, **fmt_dict: Any) -> list[int]:
        """Measure the text once; statsmodels would do so again for each new width."""
        own = self.output_formats["txt"]
        formats = own | fmt_dict
        least = formats.get("colwidths")
        is_own_text = output_format in ("txt", "text") and all(
            formats.get(key) == own.get(key) for key in _CELL_FORMATS
        )
        if not is_own_text or least == 0:
            return super().get_colwidths(output_format, **fmt_dict)
        least = least if isinstance(least, list | tuple) else [least or 0]
        return [*map(max, self._text_lengths, cycle(least))]

    @cached_property
    def _text_lengths(self) -> list[int]:
        formats = self.output_formats["txt"]
        columns = zip(*self, strict=False)
        return [max(_text_length(cell, formats) for cell in each) for each in columns]

    @property
    def width(self) -> int:
        """The number of characters in a line of text."""
        return len(self[-1].as_string("txt", **self.output_formats["txt"]))

    def widen(self, missing: int) -> None:
        """Pad the first column with that many characters."""
        if missing:
            formats = self.output_formats["txt"]
            first, *others = self.get_colwidths("txt", **formats)
            formats["colwidths"] = [first + missing, *others]

    def _escaped(self, escape: Callable[[str], str]) -> Table:
        table = copy.deepcopy(self)
        table.title, table._colwidths = escape(self.title or ""), {}
        for row in table:
            for cell in row:
                cell.data = escape(str(cell.data))
        return table


def _equalize(tables: list[Table]) -> int:
    """Widen all tables to the widest, and return its width."""
    widths = [table.width for table in tables]
    for table, width in zip(tables, widths, strict=True):
        table.widen(max(widths) - width)
    return max(widths)


def cell_frame(table: SimpleTable) -> pd.DataFrame:
    """Return the text of a table that has a header and stubs."""
    header, *rows = ([str(cell.data).strip() for cell in row] for row in table)
    return pd.DataFrame([row[1:] for row in rows], [row[0] for row in rows], header[1:])


class Summary(summary.Summary):
    """The summary of a fit, as text, HTML, LaTeX or CSV."""

    def __init__(self, tables: list[SimpleTable]) -> None:
        super().__init__()
        self.tables = [Table.like(table) for table in tables]
        self.width = _equalize(self.tables)

    def as_text(self) -> str:
        lines: list[str] = []
        for table in self.tables:
            if table.title:
                lines += [""] * bool(lines)
            else:  # it shares a rule with the table above
                del lines[-1:]
            lines += table.as_text().split("\n")
        return "\n".join([*lines, "", *self._note_lines()])

    def as_html(self) -> str:
        tables = "\n".join(table.as_html() for table in self.tables)
        return f"{tables}<br/><br/>{_html_lines(self._note_lines())}"

    def as_latex(self) -> str:
        tables = "\n".join(table.as_latex_tabular() for table in self.tables)
        return f"{tables}\n\n{_latex_lines(self._note_lines())}"

    def _note_lines(self) -> list[str]:
        return (self.extra_txt or "").split("\n")


class FrameSummary(summary2.Summary):
    """The summary of a fit whose `tables` are DataFrames."""

    def as_text(self) -> str:
        tables = self._text_tables()
        width = _equalize(tables)
        bodies = (t.as_text(table_dec_above="", table_dec_below="") for t in tables)
        body, rule = f"\n{'-' * width}\n".join(bodies), "=" * width
        notes = (textwrap.fill(note, width) for note in self.extra_txt)
        return "\n".join([(self.title or "").center(width), rule, body, rule, *notes])

    def as_html(self) -> str:
        tables = "\n".join(table.as_html() for table in self._text_tables())
        return f"{tables}<br/>\n{_html_lines(self.extra_txt)}"

    def as_latex(self, label: str = "") -> str:
        lines = [
            r"\begin{table}",
            rf"\caption{{{_latex(self.title or '')}}}",
            rf"\label{{{label}}}",
            *(table.as_latex_tabular() for table in self._text_tables()),
            r"\end{table}",
            r"\bigskip",
            _latex_lines(self.extra_txt),
        ]
        return "\n".join(lines)

    def _text_tables(self) -> list[Table]:
        tables = []
        for frame, settings in zip(self.tables, self.settings, strict=True):
            cells = [
                [
                    settings["float_format"] % x if isinstance(x, float) else x
                    for x in row
                ]
                for row in frame.to_numpy().tolist()
            ]
            header = list(map(str, frame.columns)) if settings["header"] else None
            stubs = list(map(str, frame.index)) if settings["index"] else None
            aligned = {"data_aligns": settings["align"], "header_align": "r"}
            text = fmt_txt | aligned | {"colsep": "  ", "header_dec_below": "-"}
            latex = fmt_latex | aligned
            tables.append(Table(cells, header, stubs, txt_fmt=text, ltx_fmt=latex))
        return tables
