"""statsmodels' summary and table, made to show users' labels as plain text in every format."""

import csv
import html
import io
import math
import re
import textwrap
from collections.abc import Sequence
from itertools import takewhile
from typing import Any

from statsmodels.iolib.summary import Summary
from statsmodels.iolib.table import Cell, SimpleTable

_WIDTH = 78
_NUMBER = re.compile(r"[-+]?(\d[\d,]*\.?\d*(e[-+]?\d+)?|inf)")


def number(value: float, decimals: int = 3) -> str:
    """Blank for NaN, and never a negative zero."""
    if math.isnan(value):
        return ""
    return f"{value:.3g}" if abs(value) >= 1e6 else f"{value:z.{decimals}f}"


def _cell_text(cell: Any) -> str:
    """A user may have put any value in a cell, or in the cell's place."""
    return " ".join(str(cell.data if isinstance(cell, Cell) else cell).splitlines())


def _html(text: str) -> str:
    # Notebooks typeset whatever lies between two dollar signs of one element.
    return html.escape(text).replace("$", "<span>$</span>").replace("\\", "<span>\\</span>")


def _latex(text: str) -> str:
    from ros._report.latex import to_latex  # it loads matplotlib, which other formats do not need

    return to_latex(text)


def _csv(rows: Sequence[Sequence[str]]) -> str:
    """A spreadsheet would run a cell that starts like a formula, so those get an apostrophe."""
    buffer = io.StringIO()
    csv.writer(buffer, lineterminator="\n").writerows(
        [
            "'" + cell
            if cell.lstrip().startswith(tuple("=+-@")) and not _NUMBER.fullmatch(cell)
            else cell
            for cell in row
        ]
        for row in rows
    )
    return buffer.getvalue()


class TextTable(SimpleTable):  # type: ignore[misc]
    """Every format is written from the table's present cells, so a user's edits show in all.

    ``aligns`` has an l or an r for each column.
    """

    def __init__(
        self,
        rows: Sequence[Sequence[str]],
        aligns: str,
        headers: Sequence[str] | None = None,
        title: str = "",
    ) -> None:
        self._given_aligns = aligns
        stubs, cells = [row[0] for row in rows], [row[1:] for row in rows]
        super().__init__(cells, None, stubs, title=title)
        if headers:
            self.insert(0, headers, datatype="header")

    @property
    def _aligns(self) -> str:
        """A column that the user added is aligned to the right."""
        count = max(map(len, self), default=0)
        return self._given_aligns[:count].ljust(count, "r")

    def _head_and_body(self) -> tuple[list[list[str]], list[list[str]]]:
        """The text of the leading header rows and of the other rows, padded to one length."""
        count = len(self._aligns)
        rows = [[_cell_text(cell) for cell in row] + [""] * (count - len(row)) for row in self]
        head = list(takewhile(lambda row: getattr(row, "datatype", None) == "header", self))
        return rows[: len(head)], rows[len(head) :]

    def text_width(self) -> int:
        return sum(self._widths()) + 2 * (len(self._aligns) - 1)

    def _widths(self) -> list[int]:
        head, body = self._head_and_body()
        return [max(map(len, column)) for column in zip(*head, *body, strict=True)]

    def as_text(self, width: int = 0, **options: Any) -> str:
        widths, spare = self._widths(), max(width - self.text_width(), 0)
        for i in range(spare):
            widths[len(widths) - 1 - i % len(widths)] += 1
        width, aligns = max(width, self.text_width()), self._aligns

        def line(row: Sequence[str]) -> str:
            cells = zip(row, widths, aligns, strict=True)
            return "  ".join(c.ljust(w) if a == "l" else c.rjust(w) for c, w, a in cells).rstrip()

        top = [self.title.center(width).rstrip()] if self.title else []
        head, body = self._head_and_body()
        heading = [*map(line, head), "-" * width] if head else []
        return "\n".join([*top, "=" * width, *heading, *map(line, body), "=" * width])

    def as_html(self, **options: Any) -> str:
        sides = ["left" if align == "l" else "right" for align in self._aligns]

        def line(row: Sequence[str], tag: str) -> str:
            cells = (
                f'<{tag} style="text-align:{side}">{_html(cell)}</{tag}>'
                for cell, side in zip(row, sides, strict=True)
            )
            return f"<tr>{''.join(cells)}</tr>"

        caption = [f"<caption>{_html(self.title)}</caption>"] if self.title else []
        head, body = self._head_and_body()
        rows = [line(row, "th") for row in head] + [line(row, "td") for row in body]
        return "\n".join(['<table class="simpletable">', *caption, *rows, "</table>"])

    def as_latex_tabular(self, center: bool = True, **options: Any) -> str:
        def line(row: Sequence[str]) -> str:
            cells = (
                f"${cell}$" if cell[:1] in ("-", "+") and _NUMBER.fullmatch(cell) else _latex(cell)
                for cell in row
            )
            return " & ".join(cells) + r" \\"

        head, body = self._head_and_body()
        heading = [*map(line, head), r"\midrule"] if head else []
        lines = [
            rf"\begin{{tabular}}{{{self._aligns}}}",
            r"\toprule",
            *heading,
            *map(line, body),
        ]
        lines += [r"\bottomrule", r"\end{tabular}"]
        if self.title:
            lines.insert(0, rf"\textbf{{{_latex(self.title)}}}\par\smallskip")
        return "\n".join([r"\begin{center}", *lines, r"\end{center}"] if center else lines)

    def as_csv(self, **options: Any) -> str:
        head, body = self._head_and_body()
        return _csv([[self.title]] * bool(self.title) + head + body)


class TextSummary(Summary):  # type: ignore[misc]
    """Tables and numbered notes. The LaTeX needs the booktabs package."""

    def __init__(self, tables: list[TextTable], notes: list[str]) -> None:
        super().__init__()
        self.tables: list[Any] = tables  # users may append statsmodels' own
        self.extra_txt = "\n".join(
            f"[{i}] {' '.join(note.splitlines())}" for i, note in enumerate(notes, 1)
        )

    def add_extra_txt(self, etext: Sequence[str]) -> None:
        """statsmodels' method would replace the notes, which say what is in doubt."""
        self.extra_txt = "\n".join([*self._notes(), *etext])

    def _notes(self) -> list[str]:
        return list((self.extra_txt or "").splitlines())

    def as_text(self) -> str:
        ours = [table for table in self.tables if isinstance(table, TextTable)]
        width = max([_WIDTH, *(table.text_width() for table in ours)])
        lines: list[str] = []
        for table in self.tables:
            text = table.as_text(width) if isinstance(table, TextTable) else table.as_text()
            added = text.splitlines()
            lines += added[1:] if lines and lines[-1] == added[0] else added
        notes = [textwrap.fill(note, width, subsequent_indent="    ") for note in self._notes()]
        return "\n".join(lines + notes)

    def as_html(self) -> str:
        parts = [table.as_html() for table in self.tables]
        parts.append(f"<p>{'<br>'.join(map(_html, self._notes()))}</p>")
        return '<div class="tex2jax_ignore mathjax_ignore">\n' + "\n".join(parts) + "\n</div>"

    def as_latex(self) -> str:
        notes = [rf"\noindent{{\footnotesize {_latex(note)}\par}}" for note in self._notes()]
        return "\n".join([table.as_latex_tabular() for table in self.tables] + notes)

    def as_csv(self) -> str:
        return "\n".join(
            [table.as_csv() for table in self.tables] + [_csv([[n] for n in self._notes()])]
        )

    def _repr_html_(self) -> str:
        return self.as_html()

    def _repr_latex_(self) -> str:
        return self.as_latex()


def side_by_side(
    left: list[tuple[str, str]], right: list[tuple[str, str]], title: str
) -> TextTable:
    rows = [[f"{a}:", b, f"{c}:", d] for (a, b), (c, d) in zip(left, right, strict=True)]
    return TextTable(rows, "lrlr", title=title)
