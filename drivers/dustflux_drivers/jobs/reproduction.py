"""What `dustflux reproduce` prints."""

import textwrap

from tabulate import tabulate

from dustflux.papers import chen, xuan
from dustflux.papers.comparison import Comparison, Entry

PAPERS = (chen.reproduce, xuan.reproduce)


def reproduce_all() -> tuple[str, int]:
    """Return every paper's tables beside ours, and the number of mismatches."""
    parts, entries, mismatches = ["Each pair is paper / computed. A mismatch is marked with *."], 0, 0
    for paper in (reproduce() for reproduce in PAPERS):
        parts += [f"{paper.citation}\n{'=' * len(paper.citation)}", *map(_shown, paper.tables)]
        errata = (textwrap.fill(text, 110, initial_indent="- ", subsequent_indent="  ") for text in paper.errata)
        parts.append("\n".join(["Errata", *errata]))
        entries += sum(len(row) for table in paper.tables for row in table.rows.values())
        mismatches += sum(table.mismatches() for table in paper.tables)
    parts.append(f"{mismatches} of {entries} values do NOT match." if mismatches else f"All {entries} values match.")
    return "\n\n".join(parts), mismatches


def _shown(table: Comparison) -> str:
    def pair(entry: Entry) -> str:
        printed = entry.printed + (f" (erratum: {entry.corrected})" if entry.corrected else "")
        return f"{'' if entry.agrees else '* '}{printed} / {entry.computed:.{entry.decimals}f}"

    rows = [[name, *[""] * (len(table.columns) - len(row)), *map(pair, row)] for name, row in table.rows.items()]
    sides = ["left"] + ["right"] * len(table.columns)
    body = tabulate(rows, ["", *table.columns], colalign=sides, disable_numparse=True)
    return f"{table.title} ({table.criterion})\n{body}"
