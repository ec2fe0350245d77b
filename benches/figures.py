"""Figures, their targets, and the table that they make."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal


def percentile(samples: Sequence[float], rank: float) -> float:
    return sorted(samples)[math.ceil(len(samples) * rank / 100) - 1]


def number(value: float) -> str:
    """Three digits, or all that are whole."""
    if abs(value) >= 99.95 or value == round(value):
        return f"{value:,.0f}"
    return f"{value:.{2 - math.floor(math.log10(abs(value)))}f}"


@dataclass(frozen=True)
class Target:
    bound: Literal["at most", "at least"]
    limit: float
    # The limit is one of the ratio to the peer.
    of_peer: bool = False


@dataclass(frozen=True)
class Figure:
    work: str
    unit: str
    ours: float
    peer: tuple[str, float] | None
    others: dict[str, float]
    target: Target | None

    @staticmethod
    def of(
        work: str, unit: str, values: Mapping[str, float], peer: str | None, target: Target | None = None
    ) -> "Figure":
        others = {name: value for name, value in values.items() if name not in ("ttyplc", peer)}
        return Figure(work, unit, values["ttyplc"], (peer, values[peer]) if peer else None, others, target)

    def is_met(self) -> bool | None:
        if not self.target:
            return None
        limit = self.target.limit * (self.peer[1] if self.peer and self.target.of_peer else 1)
        return self.ours <= limit if self.target.bound == "at most" else self.ours >= limit

    def show(self, value: float) -> str:
        return f"{number(value)}{'' if self.unit in ('', '/s') else ' '}{self.unit}"

    def cells(self) -> list[str]:
        peer = ratio = target = ""
        if self.peer:
            peer = f"{self.peer[0]}: {self.show(self.peer[1])}"
            ratio = number(self.ours / self.peer[1]) if self.unit and self.peer[1] else ""
        if self.target:
            limit = f"{self.target.limit:g}{' ×' if self.target.of_peer else ' ' + self.unit}"
            target = f"{'≤' if self.target.bound == 'at most' else '≥'} {limit}".strip()
        verdict = {True: "met", False: "**missed**", None: ""}[self.is_met()]
        others = "; ".join(f"{name}: {self.show(value)}" for name, value in self.others.items())
        return [self.work, self.show(self.ours), peer, ratio, target, verdict, others]


@dataclass(frozen=True)
class Outcome:
    """What a row gave, idle or loaded."""

    figures: list[Figure]
    raw: object
    note: str = ""


def table(outcomes: Mapping[str, Outcome]) -> str:
    """In Markdown, with columns that line up on a terminal too."""
    lines = [["Row", "Work", "ttyplc", "Peer", "Ratio", "Target", "Result", "Beside them"]]
    for row, outcome in outcomes.items():
        lines += [["" if index else row, *figure.cells()] for index, figure in enumerate(outcome.figures)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width for width in widths])
    padded = ([cell.ljust(width) for cell, width in zip(line, widths, strict=True)] for line in lines)
    return "\n".join(f"| {' | '.join(cells)} |" for cells in padded)
