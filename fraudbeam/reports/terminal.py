"""A backtest's report for the terminal."""

from fraudbeam.reports.tables import Table, examples, summary, tables
from fraudcore.records import Fields


def text(report: Fields, page_path: str | None) -> str:
    lines, shown = summary(report), tables(report)
    first_width = max(len(row[0]) for table in shown for row in (table.headings, *table.rows))
    for table in shown:
        lines += ["", *aligned(table, first_width)]
    for name, payments in examples(report, 2):
        lines += ["", f"Settled by {name} alone, for example:", *(f"  {payment}" for payment in payments)]
    lines += ["", *(f"Warning: {warning}" for warning in report["warnings"])]
    lines.append(f"The plots are in {page_path}." if page_path else "For plots, add -o report.html.")
    # Names from the file or the rules must not steer the terminal.
    return "\n".join(line if line.isprintable() else repr(line)[1:-1] for line in lines)


def aligned(table: Table, first_width: int = 0) -> list[str]:
    """Names to the left and figures to the right.

    >>> aligned(Table(["Rule", "Flagged"], [["velocity", "7"]]))
    ['Rule      Flagged', 'velocity        7']
    """
    rows = [table.headings, *table.rows]
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    return ["  ".join([name.ljust(max(first, first_width)), *map(str.rjust, cells, widths)]) for name, *cells in rows]
