"""Measures ttyplc beside its peers. `make bench` builds what this needs, and runs it.

It leaves table.md, results.json and gaps.svg in target/bench. A missed target is a result; a wrong answer is an error.
"""

import argparse
import json
import os
import platform
import subprocess
import sys
import time
from contextlib import nullcontext
from dataclasses import asdict
from pathlib import Path
from typing import cast

from figures import Outcome, table
from plot import plot
from rig import FAR_PRIORITY, OUT, Bench, Failure, may_use_fifo, output_of
from rows import NEED_FIFO, ONCE, ROWS

CONDITIONS = {"idle": "Idle", "loaded": "All cores loaded"}
NO_FIFO = (
    "SCHED_FIFO was not permitted. Rows that need it were not measured, and the far end was an ordinary process. "
    f"Run as root, or after `ulimit -r {FAR_PRIORITY}` (`rtprio` in /etc/security/limits.conf). "
    "A container needs CAP_SYS_NICE."
)
# Columns of /proc/stat.
IDLE, IO_WAIT, STOLEN = 3, 4, 7

Results = dict[str, dict[str, Outcome]]


def ticks() -> list[int]:
    return [int(word) for word in Path("/proc/stat").read_text().split()[1:9]]


def share_since(start: list[int], *columns: int) -> float:
    passed = [later - earlier for earlier, later in zip(start, ticks(), strict=True)]
    return sum(passed[column] for column in columns) / max(1, sum(passed))


def busy_share() -> float:
    """How busy the machine is while we do nothing."""
    start = ticks()
    time.sleep(0.5)
    return 1 - share_since(start, IDLE, IO_WAIT)


def machine(bench: Bench) -> str:
    cpuinfo = Path("/proc/cpuinfo").read_text()
    model = cpuinfo.partition("model name")[2].partition("\n")[0].strip(" \t:") or platform.machine()
    virtual = " in a virtual machine" if " hypervisor" in cpuinfo else ""
    has_rt = "with" if "PREEMPT_RT" in platform.version() else "without"
    kernel = f"Linux {platform.release().partition('-')[0]} {has_rt}"
    libmodbus = output_of(bench.program("libmodbus"), "version").strip()
    return f"{len(os.sched_getaffinity(0))} cores of {model}{virtual}, {kernel} PREEMPT_RT; libmodbus {libmodbus}."


def measure(bench: Bench, rows: list[str]) -> tuple[Results, list[str], list[str]]:
    """Gives the figures, the reason for each row that has none, and the rows from which a hypervisor took time."""
    results: Results = {condition: {} for condition in CONDITIONS}
    failures, robbed = [], []
    for row in rows:
        for condition in ["idle"] if row in ONCE else CONDITIONS:
            print(f"{row}, {condition}", file=sys.stderr, flush=True)
            start = ticks()
            try:
                with bench.load() if condition == "loaded" else nullcontext():
                    results[condition][row] = ROWS[row](bench)
            except (Failure, subprocess.TimeoutExpired) as failure:
                failures.append(f"`{row}` failed, {condition}: {failure}")
            if row not in ONCE and (stolen := share_since(start, STOLEN)) >= 0.02:
                robbed.append(f"{stolen:.0%} in `{row}` ({condition})")
    return results, failures, robbed


def report(heading: str, notes: list[str], results: Results) -> str:
    missed = [
        f"{figure.work} ({condition})"
        for condition, outcomes in results.items()
        for outcome in outcomes.values()
        for figure in outcome.figures
        if figure.is_met() is False
    ]
    parts = [heading, *notes]
    for condition, outcomes in results.items():
        parts += [f"### {CONDITIONS[condition]}", table(outcomes)] if outcomes else []
    parts += ["### Missed targets", "\n".join(f"- {work}" for work in missed) or "None of those measured."]
    return "\n\n".join(parts) + "\n"


def gap_plot(results: Results) -> str | None:
    """The contenders of `gap`, and libmodbus as it comes from `silence`."""
    panels = {}
    for condition, outcomes in results.items():
        raw = {row: cast(dict[str, list[float]], outcome.raw) for row, outcome in outcomes.items()}
        if "gap" not in raw:
            return None
        plain = {"libmodbus as it comes": raw["silence"]["libmodbus"]} if "silence" in raw else {}
        panels[CONDITIONS[condition]] = raw["gap"] | plain
    return plot(panels)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--build", type=Path, required=True, help="the directory of libttyplc.so")
    parser.add_argument("--scale", type=float, default=1, help="how long to measure; 1 is a full run")
    parser.add_argument("rows", nargs="*", help=f"some of: {' '.join(ROWS)}")
    options = parser.parse_args()
    if unknown := [row for row in options.rows if row not in ROWS]:
        parser.error(f"there is no row `{unknown[0]}`; the rows are: {' '.join(ROWS)}")
    if not 0 < options.scale <= 100:
        parser.error("the scale must be above 0, and at most 100")

    bench = Bench(options.build.resolve(), options.scale, may_use_fifo())
    chosen = [row for row in ROWS if row in options.rows or not options.rows]
    rows = [row for row in chosen if bench.fifo or row not in NEED_FIFO]
    notes = [] if bench.fifo else [NO_FIFO]
    if bench.scale < 1:
        notes.append(f"This was a shortened run, at a scale of {bench.scale:g}.")
    OUT.mkdir(parents=True, exist_ok=True)
    for name in ("table.md", "results.json", "gaps.svg"):
        (OUT / name).unlink(missing_ok=True)

    disturbance = busy_share()
    results, failures, robbed = measure(bench, rows)
    if (disturbance := max(disturbance, busy_share())) > 0.2:
        notes.append(f"Other programs kept the machine {disturbance:.0%} busy, so it was not idle.")
    if robbed:
        notes.append(f"The hypervisor withheld some of the cores' time: {', '.join(robbed)}.")
    notes += sorted({outcome.note for outcomes in results.values() for outcome in outcomes.values()} - {""})

    heading = machine(bench)
    text = report(heading, notes + failures, results)
    print(f"\n{text}")
    (OUT / "table.md").write_text(text)
    if svg := gap_plot(results):
        (OUT / "gaps.svg").write_text(svg)
    raw = {condition: {row: asdict(each) for row, each in outcomes.items()} for condition, outcomes in results.items()}
    complete = rows == list(ROWS) and not failures
    run = {"machine": heading, "scale": bench.scale, "complete": complete, "notes": notes + failures}
    (OUT / "results.json").write_text(json.dumps(run | raw))
    print(f"The raw figures are in {os.path.relpath(OUT / 'results.json')}.")
    if failures:
        sys.exit("\n".join(f"bench: {failure}" for failure in failures))


if __name__ == "__main__":
    try:
        main()
    except KeyboardInterrupt:
        sys.exit(130)
