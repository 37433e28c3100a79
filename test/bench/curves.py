#!/usr/bin/env python3
"""Plots what the pause goal and the memory overhead do. `make bench-curves` calls this.

usage: curves.py PROGRAM FILE.svg
"""

import math
import os
import statistics
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

RUNS = 3
WIDTH, HEIGHT, MARGIN = 400, 260, 48
COLOURS = ("#1f6fb5", "#c8501e")


@dataclass(frozen=True)
class Curve:
    option: str
    unit: str
    settings: tuple[float, ...]
    workloads: tuple[str, ...]
    figure: str
    x_title: str
    y_title: str


CURVES = (
    Curve("pause", "ms", (0.125, 0.25, 0.5, 1, 2, 4), ("trees", "churn"), "slow_pause_ms",
          "Pause goal, ms", "99th percentile of pauses, ms"),
    Curve("overhead", "", (0.3, 0.6, 1.2, 2.4), ("splay", "cache"), "wall_s",
          "Overhead", "Time, s"),
)


def measure(program: str, curve: Curve, workload: str, setting: float) -> float:
    options = {"HOST_STATS": "1", "WEIR_OPTIONS": f"{curve.option}={setting}{curve.unit}"}
    values = []
    for _ in range(RUNS):
        output = subprocess.run([program, workload], env=os.environ | options, text=True,
                                capture_output=True, timeout=300, check=True).stdout
        fields = dict(word.split("=", 1) for word in output.split() if "=" in word)
        values.append(float(fields[curve.figure]))
    value = statistics.median(values)
    print(f"{workload} {options['WEIR_OPTIONS']} {curve.figure}={value:.2f}", flush=True)
    return value


def text(x: float, y: float, words: str, anchor: str = "middle", colour: str = "#222") -> str:
    return f'<text x="{x:.0f}" y="{y:.0f}" text-anchor="{anchor}" fill="{colour}">{words}</text>'


def chart(curve: Curve, lines: dict[str, list[float]]) -> list[str]:
    """The settings double, so they are evenly spaced."""
    highest = max(value for values in lines.values() for value in values)
    step = math.pow(2, math.ceil(math.log2(highest / 5)))
    ticks = math.ceil(highest / step)
    left, right, top, bottom = MARGIN, WIDTH - MARGIN, MARGIN / 1.5, HEIGHT - MARGIN
    xs = [left + i * (right - left) / (len(curve.settings) - 1) for i in range(len(curve.settings))]

    def y_of(value: float) -> float:
        return bottom - value / (ticks * step) * (bottom - top)

    parts = [text(left, top - 14, curve.y_title, "start"), text(WIDTH / 2, HEIGHT - 10, curve.x_title)]
    parts += [text(x, bottom + 18, f"{setting:g}") for x, setting in zip(xs, curve.settings)]
    for value in (i * step for i in range(ticks + 1)):
        parts.append(f'<path d="M{left} {y_of(value):.0f}H{right}" stroke="#ddd"/>')
        parts.append(text(left - 8, y_of(value) + 4, f"{value:g}", "end"))
    for number, ((workload, values), colour) in enumerate(zip(lines.items(), COLOURS)):
        points = " ".join(f"{x:.0f},{y_of(value):.0f}" for x, value in zip(xs, values))
        parts.append(f'<polyline points="{points}" fill="none" stroke="{colour}" stroke-width="2"/>')
        parts.append(text(right - 48 * number, top - 14, workload, "end", colour))
    return parts


def main(program: str, path: str) -> None:
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {WIDTH * len(CURVES)} {HEIGHT}" '
        'font-family="sans-serif" font-size="12"><rect width="100%" height="100%" fill="white"/>'
    ]
    for number, curve in enumerate(CURVES):
        lines = {
            workload: [measure(program, curve, workload, setting) for setting in curve.settings]
            for workload in curve.workloads
        }
        parts += [f'<g transform="translate({number * WIDTH})">', *chart(curve, lines), "</g>"]
    Path(path).write_text("\n".join([*parts, "</svg>\n"]))


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    main(sys.argv[1], sys.argv[2])
