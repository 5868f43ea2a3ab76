"""A table as LaTeX, for the booktabs package and, if it is longer than a page, longtable."""

import re
from collections.abc import Sequence

from hfdask.report.exhibits import Table
from hfdask.report.words import visible

PAGE_ROWS = 45

_ESCAPES = str.maketrans(
    {char: f"\\{char}" for char in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"}
    # After the \\ that ends a row, a bare [ or * would be read as its option.
    | {"[": "{[}", "]": "{]}", "*": "{*}"}
    | {"−": "$-$", "–": "--", "×": r"$\times$", "²": "$^2$", "⁴": "$^4$", "⁶": "$^6$", "ï": r"\"{\i}"}
    | {"γ": r"$\gamma$", "₊": "$_+$", "₋": "$_-$"}
)


def escaped(text: str) -> str:
    r"""
    >>> print(escaped("S&P_500 at 5%, a--b"))
    S\&P\_500 at 5\%, a-{}-b
    """
    return "-{}".join(piece.translate(_ESCAPES) for piece in re.split("-(?=-)", visible(text)))


def latex_of(name: str, table: Table) -> str:
    columns = "l" * table.labels + "r" * (len(table.header) - table.labels)
    caption = rf"\caption{{{escaped(table.title)}}}\label{{tab:{name}}}"
    head = [r"\toprule", _row(table.header), r"\midrule"]
    body = [*map(_row, table.rows), r"\bottomrule"]
    note = rf"\par\smallskip\noindent\parbox{{\linewidth}}{{\footnotesize {escaped(table.caption)}}}"
    size = r"\footnotesize\setlength{\tabcolsep}{4pt}" if len(table.header) > 6 else r"\small"
    if len(table.rows) > PAGE_ROWS:
        start = [r"\begingroup" + size, rf"\begin{{longtable}}{{{columns}}}", caption + r" \\"]
        lines = [*start, *head, r"\endfirsthead", *head, r"\endhead", *body, r"\end{longtable}"]
        lines += [note, r"\endgroup"]
    else:
        start = [
            r"\begin{table}",
            r"\centering" + size,
            caption + r"\smallskip",
            rf"\begin{{tabular}}{{{columns}}}",
        ]
        lines = [*start, *head, *body, r"\end{tabular}", note, r"\end{table}"]
    return "\n".join(lines) + "\n"


def _row(cells: Sequence[str]) -> str:
    return " & ".join(map(escaped, cells)) + r" \\"
