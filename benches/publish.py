"""Puts the last run's table and plot into docs/performance.md. `make bench-docs` runs this."""

import json
import shutil
import sys

from rig import OUT, ROOT

START, END = "<!-- `make bench-docs` writes from here -->\n", "<!-- to here -->\n"
PLOT = "![The share of gaps up to each length, for each master, idle and loaded](gaps.svg)"


def main() -> None:
    results, page = OUT / "results.json", ROOT / "docs/performance.md"
    if not results.exists():
        sys.exit("bench-docs: there is no run to take figures from; run `make bench` first")
    if not json.loads(results.read_text())["complete"]:
        sys.exit("bench-docs: the last run lacks rows; run `make bench` without ROWS, and with SCHED_FIFO permitted")
    before, start, rest = page.read_text().partition(START)
    _, end, after = rest.partition(END)
    if not end:
        sys.exit(f"bench-docs: {page} has lost the two comments that mark the figures' place")
    page.write_text(f"{before}{start}\n{(OUT / 'table.md').read_text()}\n### Gaps\n\n{PLOT}\n\n{end}{after}")
    shutil.copyfile(OUT / "gaps.svg", ROOT / "docs/gaps.svg")


if __name__ == "__main__":
    main()
