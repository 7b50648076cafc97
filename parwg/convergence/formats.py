"""Tables as plain text, Markdown and LaTeX. A name that a user chose stays text in each."""

import re
import textwrap
from collections.abc import Callable, Iterable
from itertools import chain, islice

from rich.cells import cell_len

from parwg.convergence.table import Formula, Table
from parwg.support.columns import padded, side_by_side
from parwg.support.wording import one_line

_GAP = "  "
_LATEX = str.maketrans(
    {
        **{special: "\\" + special for special in "&%$#_{}"},
        **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"},
        **{"<": "$<$", ">": "$>$", "|": "$|$", "[": "{[}", "]": "{]}", "*": "{*}"},
        **{"λ": r"$\lambda$", "μ": r"$\mu$", "ν": r"$\nu$", "σ": r"$\sigma$", "π": r"$\pi$", "−": "$-$"},
    }
)


def as_text(table: Table) -> str:
    rows = [[column.name for column in table.columns], *chain(*table.sections.values())]
    columns = [padded([row[i] for row in rows], not each.is_text) for i, each in enumerate(table.columns)]
    lines, body = [one_line(table.title)], iter(side_by_side(columns))
    if table.bands:
        names, bands = (column[0] for column in columns), []
        for band, count in table.bands:
            span = cell_len(_GAP.join(islice(names, count)))
            bands.append(f" {band} ".center(span, "-") if band else " " * span)
        lines.append(_GAP.join(bands))
    lines.append(next(body))
    for heading, section in table.sections.items():
        if heading:
            lines.append(one_line(heading))
        lines += islice(body, len(section))
    for note in table.notes:
        lines += ["", textwrap.fill(one_line(note), 100)]
    return "".join(line.rstrip() + "\n" for line in lines)


def as_markdown(table: Table) -> str:
    def escaped(text: str) -> str:
        return re.sub(r"[\\`*_\[\]<>|&$~#]", r"\\\g<0>", one_line(text))

    def line(cells: Iterable[str]) -> str:
        return f"| {' | '.join(cells)} |"

    lines = [f"### {escaped(table.title)}", ""]
    lines.append(line(escaped(f"{c.band}: {c.name}" if c.band else c.name) for c in table.columns))
    lines.append(line(":--" if column.is_text else "--:" for column in table.columns))
    for heading, rows in table.sections.items():
        if heading:
            lines.append(line([f"**{escaped(heading)}**", *[""] * (len(table.columns) - 1)]))
        lines += [line(map(escaped, row)) for row in rows]
    for note in table.notes:
        lines += ["", escaped(note)]
    return "\n".join(lines) + "\n"


def as_latex(table: Table) -> str:
    """A `table` environment that needs no package, and fits the page of an `article`."""

    def escaped(text: str) -> str:
        return text.latex if isinstance(text, Formula) else one_line(text).translate(_LATEX)

    def line(cells: Iterable[str]) -> str:
        return " & ".join(cells) + r" \\"

    lines = [r"\begin{table}[htbp]", rf"\caption{{{escaped(table.title)}}}"]
    lines.append(r"\smallskip\scriptsize\setlength{\tabcolsep}{3pt}")
    alignment = "".join("l" if column.is_text else "r" for column in table.columns)
    # The box lets a wide table stand out equally into both margins.
    lines += [rf"\makebox[\linewidth]{{\begin{{tabular}}{{{alignment}}}", r"\hline"]
    if table.bands:
        lines.append(line(rf"\multicolumn{{{n}}}{{c}}{{{escaped(band)}}}" for band, n in table.bands))
    lines += [line(escaped(column.name) for column in table.columns), r"\hline"]
    for heading, rows in table.sections.items():
        if heading:
            lines.append(line([rf"\multicolumn{{{len(table.columns)}}}{{c}}{{{escaped(heading)}}}"]))
        lines += [*(line(map(escaped, row)) for row in rows), r"\hline"]
    lines.append(r"\end{tabular}}")
    lines += [rf"\par\smallskip {escaped(note)}" for note in table.notes]
    return "\n".join([*lines, r"\end{table}"]) + "\n"


WRITERS: dict[str, Callable[[Table], str]] = {"text": as_text, "markdown": as_markdown, "latex": as_latex}
