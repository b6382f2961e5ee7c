"""The figures of a run, as a table and as a plot."""

import math
import os
import pathlib
import platform
import re

WIDTH, HEIGHT = 720, 380
LEFT, RIGHT, TOP, BOTTOM = 60, 690, 20, 330
COLOURS = ("#1b6ca8", "#2a9d8f", "#e07a1f", "#777777")


class Report:
    def __init__(self):
        self._rows, self._curves = [], {}
        self._ticks_at_start = cpu_ticks()

    def _add(self, what, figure, target, met, detail):
        figure += f" ({detail})" if detail else ""
        self._rows.append(f"| {what} | {figure} | {target}"
                          f"{'' if met else ': **missed**'} |")
        print(self._rows[-1], flush=True)

    def at_least(self, what, value, target, form, detail=None):
        self._add(what, form.format(value),
                  "none" if target is None else f"≥ {form.format(target)}",
                  target is None or value >= target, detail)

    def at_most(self, what, value, target, form, detail=None):
        self._add(what, form.format(value),
                  "none" if target is None else f"≤ {form.format(target)}",
                  target is None or value <= target, detail)

    def exactly(self, what, value, target):
        self._add(what, str(value), str(target), value == target, None)

    def curve(self, label, packet_rates):
        self._curves[label] = {size: 1e6 / rate
                               for size, rate in packet_rates.items()}

    def table(self):
        cpu = re.search(r"model name\s*: (.*)",
                        pathlib.Path("/proc/cpuinfo").read_text())
        busy, stolen = (now - then for now, then
                        in zip(cpu_ticks(), self._ticks_at_start))
        return "\n".join([
            f"On {os.cpu_count()} cores of {cpu[1] if cpu else 'a CPU'}, "
            f"under Linux {platform.release().split('-')[0]}. A hypervisor "
            f"took {stolen / (busy + stolen):.0%} of the CPU time that the "
            "run asked for.", "",
            "| What | Measured | Target |", "|---|---|---|", *self._rows, ""])

    def plot(self):
        """Microseconds a packet against size, both on logarithmic scales."""
        costs = [cost for curve in self._curves.values()
                 for cost in curve.values()]
        least = 2 ** math.floor(math.log2(min(costs)))
        doublings = math.ceil(math.log2(max(costs) / least))

        def x(size):
            return round(LEFT + (RIGHT - LEFT) * math.log10(size) / 5)

        def y(cost):
            return round(BOTTOM - (BOTTOM - TOP) * math.log2(cost / least) /
                         doublings)

        parts = [f'<rect width="{WIDTH}" height="{HEIGHT}" fill="white"/>',
                 _text((LEFT + RIGHT) // 2, HEIGHT - 8,
                       "subscribers, or rules in one plan")]
        for size in (10 ** power for power in range(6)):
            parts += [_line([(x(size), TOP), (x(size), BOTTOM)]),
                      _text(x(size), BOTTOM + 18, f"{size:,}")]
        for cost in (least * 2 ** step for step in range(doublings + 1)):
            parts += [_line([(LEFT, y(cost)), (RIGHT, y(cost))]),
                      _text(LEFT - 6, y(cost) + 4, f"{cost:g} µs", "end")]
        for i, (label, curve) in enumerate(self._curves.items()):
            row = TOP + 20 * (i + 1)
            parts += [
                _line([(x(size), y(cost)) for size, cost in curve.items()],
                      COLOURS[i], 2),
                _line([(LEFT + 12, row), (LEFT + 36, row)], COLOURS[i], 2),
                _text(LEFT + 42, row + 4, label, "start")]
        return "\n".join([
            f'<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" '
            f'height="{HEIGHT}" font-family="sans-serif" font-size="13">',
            "<title>The time that a packet takes, against size</title>",
            *parts, "</svg>", ""])


def cpu_ticks():
    """The CPUs' time so far: at work, and waiting for a hypervisor."""
    user, nice, system, _, _, irq, softirq, steal = map(
        int, pathlib.Path("/proc/stat").read_text().split()[1:9])
    return user + nice + system + irq + softirq, steal


def _line(points, colour="#dddddd", width=1):
    return (f'<polyline fill="none" stroke="{colour}" stroke-width="{width}" '
            f'points="{" ".join(f"{x},{y}" for x, y in points)}"/>')


def _text(x, y, words, anchor="middle"):
    return f'<text x="{x}" y="{y}" text-anchor="{anchor}">{words}</text>'
