"""The gap distributions as SVG: a panel for each condition, and in it the share of gaps up to each length."""

import math
from collections.abc import Mapping, Sequence

from figures import percentile
from rig import GAP_NS

WIDTH, PANEL_HEIGHT = 900, 250
LEFT, RIGHT, TOP, BOTTOM = 60, 30, 34, 46
LEGEND_HEIGHT = 34
# Told apart without seeing colours too.
PENS = [("#0072b2", "none"), ("#d55e00", "7 3"), ("#555555", "2 3"), ("#009e73", "9 3 2 3")]
GAP_US = GAP_NS / 1e3
# Short gaps get the left of a panel. Most lie just beyond the limit, so from there on the scale is logarithmic.
SHORT_SHARE = 0.2
DECADES = 3


def x_of(gap_us: float) -> float:
    if gap_us < GAP_US:
        share = SHORT_SHARE * gap_us / GAP_US
    else:
        share = SHORT_SHARE + (1 - SHORT_SHARE) * min(1, math.log10(1 + (gap_us - GAP_US) / 10) / DECADES)
    return round(LEFT + share * (WIDTH - LEFT - RIGHT), 1)


def y_of(percent: float) -> float:
    return round(PANEL_HEIGHT - BOTTOM - percent / 100 * (PANEL_HEIGHT - TOP - BOTTOM), 1)


def text(x: float, y: float, words: str, anchor: str = "middle", more: str = "") -> str:
    return f'<text x="{x}" y="{y}" text-anchor="{anchor}"{more}>{words}</text>'


def path(points: Sequence[tuple[float, float]], colour: str, width: float = 1, dashes: str = "none") -> str:
    steps = " L".join(f"{x} {y}" for x, y in points)
    return f'<path d="M{steps}" fill="none" stroke="{colour}" stroke-width="{width}" stroke-dasharray="{dashes}"/>'


def panel(title: str, gaps: Mapping[str, Sequence[float]]) -> list[str]:
    top, bottom, limit, right = y_of(100), y_of(0), x_of(GAP_US), WIDTH - RIGHT
    parts = [
        text(LEFT, top - 12, f"{title}: share of gaps up to this length", "start", ' font-weight="bold"'),
        f'<rect x="{LEFT}" y="{top}" width="{limit - LEFT}" height="{bottom - top}" fill="#fbe9e7"/>',
        text((LEFT + limit) / 2, bottom + 36, "too short (µs)"),
        text((limit + right) / 2, bottom + 36, "beyond 1750 µs (logarithmic)"),
    ]
    for percent in range(0, 101, 25):
        parts.append(path([(LEFT, y_of(percent)), (right, y_of(percent))], "#dddddd"))
        parts.append(text(LEFT - 8, y_of(percent) + 4, f"{percent} %", "end"))
    ticks = [(0, "0"), (1000, "1000"), (GAP_US, "1750")]
    ticks += [(GAP_US + beyond, f"+{beyond}") for beyond in (10, 30, 100, 300, 1000, 3000)]
    ticks.append((math.inf, "more"))
    for gap_us, label in ticks:
        parts.append(path([(x_of(gap_us), top), (x_of(gap_us), bottom)], "#000000" if gap_us == GAP_US else "#dddddd"))
        parts.append(text(x_of(gap_us), bottom + 17, label))
    for samples, (colour, dashes) in zip(gaps.values(), PENS, strict=False):
        points = [(x_of(min(samples)), bottom)]
        points += [(x_of(percentile(samples, half / 2)), y_of(half / 2)) for half in range(1, 201)]
        parts.append(path(points, colour, 2, dashes))
    return parts


def plot(panels: Mapping[str, Mapping[str, Sequence[float]]]) -> str:
    """`panels` has the gaps in µs, by title and contender. Each has the same contenders."""
    height = PANEL_HEIGHT * len(panels) + LEGEND_HEIGHT
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" height="{height}" viewBox="0 0 {WIDTH} {height}"'
        + ' font-family="sans-serif" font-size="13">',
        f'<rect width="{WIDTH}" height="{height}" fill="#ffffff"/>',
    ]
    for index, (name, (colour, dashes)) in enumerate(zip(next(iter(panels.values())), PENS, strict=False)):
        x = LEFT + 205 * index
        parts += [path([(x, 20), (x + 32, 20)], colour, 2, dashes), text(x + 40, 24, name, "start")]
    for index, (title, gaps) in enumerate(panels.items()):
        parts += [f'<g transform="translate(0 {LEGEND_HEIGHT + PANEL_HEIGHT * index})">', *panel(title, gaps), "</g>"]
    return "\n".join([*parts, "</svg>\n"])
