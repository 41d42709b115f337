"""Generates the package's demo tree: a small pyramidal cell that is no reconstruction."""

from pathlib import Path

import numpy as np

STEP = 20.0
FILE = Path(__file__).parents[2] / "dendritic_circuits" / "physiology" / "morphology" / "demo.swc"


def swc(seed=0):
    rng = np.random.default_rng(seed)
    points = [(1, 0.0, 0.0, 9.0, 0)]  # type, x, y, radius, parent

    def branch(kind, parent, angle, length, radius, forks):
        """Wander away from a point, then fork. Returns the numbers of this branch's points."""
        _, x, y, _, _ = points[parent - 1]
        numbers = []
        for step in range(round(length / STEP)):
            angle += rng.normal(0, 0.04 if radius > 1.5 else 0.15)
            stride = points[0][3] if parent == 1 else STEP
            x, y = x + stride * np.sin(angle), y + stride * np.cos(angle)
            points.append((kind, x, y, radius * (1 - 0.25 * step * STEP / length), parent))
            parent = len(points)
            numbers.append(parent)
        for side in (-1, 1) if forks else ():
            turn, longer = side * rng.uniform(0.3, 0.6), rng.uniform(60, 120)
            branch(kind, parent, angle + turn, longer, 0.6 * radius, forks - 1)
        return numbers

    trunk = branch(4, 1, 0.0, 520, 1.8, forks=3)
    for index, number in enumerate(trunk[3:15:2]):
        branch(4, number, (-1) ** index * 1.2, 140, 0.45, forks=0)
    for angle in np.linspace(1.9, 2 * np.pi - 1.9, 5):
        branch(3, 1, angle, 60, 0.9, forks=2)
    lines = [
        f"{number} {kind} {x:.1f} {y:.1f} 0 {radius:.2f} {parent or -1}"
        for number, (kind, x, y, radius, parent) in enumerate(points, start=1)
    ]
    return "\n".join(["# A generated pyramidal cell, in micrometres.", *lines, ""])


if __name__ == "__main__":
    FILE.write_text(swc())
