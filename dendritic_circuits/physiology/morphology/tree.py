"""A reconstructed neuron as a checked tree of short pieces around one somatic node."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import breadth_first_order, connected_components

from ...support.arrays import Array
from ...support.errors import InputError, warn
from .points import AXON, SOMA, Points, read_points

LONGEST = 3e6
"""All branches together, in µm."""
TIP = 0.01
"""The radius of a tip that has none, over that of the point before it."""
SOMA_RADII = 1.0, 200.0
"""The plausible radii in µm. A file whose soma is outside these is in other units."""


@dataclass(frozen=True)
class Tree:
    """Node 0 is the soma, and a parent comes before its children. Lengths are in µm.

    The piece of a node is the truncated cone between it and its parent.
    """

    name: str
    parent: Array
    kind: Array
    position: Array
    radii: Array
    """At the start and at the end of each piece."""
    length: Array
    distance: Array
    """Along the branches, from the first point of the dendrite."""
    soma_area: float
    nodes: dict[int, int]
    """The node of each point that the file numbers."""

    @cached_property
    def area(self) -> Array:
        """The membrane of each piece, in µm²."""
        area = _cone(self.length, *self.radii.T)
        area[0] = self.soma_area
        return area

    @cached_property
    def area_beyond(self) -> Array:
        """The membrane of each piece and of all that it carries."""
        total, parents = self.area.tolist(), self.parent.tolist()
        for node in range(len(total) - 1, 0, -1):
            total[parents[node]] += total[node]
        return np.array(total)

    def summed_from_soma(self, values: Array) -> Array:
        """For each node, the sum of `values` over its path."""
        return _along(self.parent, values)


def read_tree(file: str | Path) -> Tree:
    """A morphology, or "demo". There is a node at each point, and at each whole µm of path."""
    path = Path(__file__).with_name("demo.swc") if file == "demo" else Path(file)
    points = read_points(path)
    try:
        return _subdivided(_joined(path.name, _mended(path.name, points)))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _cone(length: Array, first: Array, second: Array) -> Array:
    return np.pi * (first + second) * np.hypot(length, first - second) * (length > 0)


def _along(parent: Array, values: Array) -> Array:
    total = values.tolist()
    for node, above in enumerate(parent.tolist()[1:], start=1):
        total[node] += total[above]
    return np.array(total)


def _mended(name: str, points: Points) -> Points:
    """Without pieces of axon that are joined to nothing, and with a radius at every tip."""
    orphans = ~np.isin(points.parent, points.number) & (points.kind == AXON)
    points = points._replace(parent=np.where(orphans, -1, points.parent))
    links, count = _links(points), len(points.number)
    graph = coo_array((np.ones(len(links)), tuple(links.T)), shape=(count, count))
    piece = connected_components(graph, directed=False)[1]
    loose = ~np.isin(piece, piece[points.kind != AXON]) & np.any(points.kind == SOMA)
    if loose.any():
        warn(f"{name}: left out {loose.sum():,} points of axon that are not joined to the soma.")
    radius, is_parent = points.radius.copy(), np.isin(np.arange(count), links[:, 1])
    tips, parents = links[~is_parent[links[:, 0]] & ~loose[links[:, 0]]].T
    pointed = (radius[tips] == 0) & (points.kind[tips] != SOMA)
    radius[tips[pointed]] = TIP * np.minimum(radius[parents[pointed]], 1.0)
    if pointed.any():
        warn(f"{name}: {pointed.sum():,} tips have a radius of 0, and end in a fine point.")
    return points._replace(radius=radius).only(~loose)


def _links(points: Points) -> Array:
    """Rows of (point, its parent), as places in the file."""
    places: dict[int, int] = {}
    for place, number in enumerate(points.number.tolist()):
        if places.setdefault(number, place) != place:
            raise InputError(f"two points have the number {number}.")
    links = []
    for place, parent in enumerate(points.parent.tolist()):
        if parent in places and parent >= 0:
            links.append((place, places[parent]))
        elif parent > 0:  # Some programs give a root the parent 0.
            raise InputError(
                f"the tree is broken: the parent of {points.name(place)} is {parent}, which is "
                "not in the file."
            )
    return np.array(links, dtype=int).reshape(-1, 2)


def _from_the_soma(points: Points, links: Array) -> tuple[Array, Array]:
    """The points outside the soma, nearest first, and each point's neighbour towards the soma."""
    count, soma = len(points.number), points.kind == SOMA
    first = int(soma.argmax())
    # The soma is one body, even where the file does not join its points.
    body = np.column_stack([np.flatnonzero(soma), np.full(soma.sum(), first)])
    edges = np.vstack([links, body]).astype(np.int32)
    graph = coo_array((np.ones(len(edges)), tuple(edges.T)), shape=(count, count))
    order, towards = breadth_first_order(graph.tocsr(), first, directed=False)
    if len(order) < count:
        lost = np.setdiff1d(np.arange(count), order)
        raise InputError(
            f"the tree is broken: {len(lost):,} points are not joined to the soma, starting with "
            f"{points.name(lost[0])}. They have a root of their own, or form a loop."
        )
    outside = links[~soma[links].all(axis=1)]
    spare = (towards[outside[:, 0]] != outside[:, 1]) & (towards[outside[:, 1]] != outside[:, 0])
    if spare.any():
        raise InputError(
            f"the tree is broken: {points.name(outside[spare.argmax(), 0])} closes a loop, or "
            "lies on a branch between two parts of the soma."
        )
    return order[~soma[order]], towards


def _soma_area(points: Points, links: Array) -> float:
    """A sphere for one point or an outline, and otherwise the cones between the points."""
    soma = points.kind == SOMA
    position, radius = points.position[soma], points.radius[soma]
    spread = np.linalg.norm(position - position.mean(axis=0), axis=1)
    if spread.max() < 0.01 * radius.max() or len(radius) == 1:
        return float(4 * np.pi * max(radius.max(), 0.0) ** 2)
    thin = radius.max() < 0.5 * np.median(spread) and spread.min() > radius.max()
    if points.outlined or (len(radius) > 3 and thin):
        return float(4 * np.pi * spread.mean() ** 2)
    child, parent = links[soma[links].all(axis=1)].T
    length = np.linalg.norm(points.position[child] - points.position[parent], axis=1)
    return float(_cone(length, points.radius[child], points.radius[parent]).sum())


def _joined(name: str, points: Points) -> Tree:
    """A node for each point. As in NEURON, a dendrite begins at its own first point."""
    soma, links = points.kind == SOMA, _links(points)
    if not soma.any():
        raise InputError("it has no soma. In SWC those are the points of type 1.")
    order, towards = _from_the_soma(points, links)
    if len(thin := np.flatnonzero((points.radius <= 0) & ~soma)):
        raise InputError(
            f"{points.name(thin[0])} has a radius of {points.radius[thin[0]]:g}, so no current "
            f"could pass it. {len(thin):,} point(s) need a radius above zero."
        )
    soma_area = _soma_area(points, links)
    soma_radius = np.sqrt(max(soma_area, 0.0) / (4 * np.pi))
    if not SOMA_RADII[0] <= soma_radius <= SOMA_RADII[1]:
        raise InputError(
            f"its soma has the area of a sphere with a radius of {soma_radius:.3g} µm. Radii "
            "must be above zero, and all lengths in µm."
        )
    node = np.zeros(len(soma), dtype=int)
    node[order] = 1 + np.arange(len(order))
    above, centre = towards[order], points.position[soma].mean(axis=0)
    position, radius, stem = points.position[order], points.radius[order], soma[above]
    length = np.linalg.norm(position - points.position[above], axis=1)
    beyond_surface = np.linalg.norm(position - centre, axis=1) - soma_radius
    gap = np.maximum(np.minimum(beyond_surface, length - points.radius[above]), 0) * stem
    # A dendrite of a single point would have no length at all, so it begins at the surface.
    single = stem & ~np.isin(order, above)
    length = np.where(stem, gap * single, length)
    radii = np.column_stack([np.where(stem, radius, points.radius[above]), radius])
    parent, lengths = np.append(0, node[above]), np.append(0.0, length)
    tree = Tree(
        name,
        parent,
        np.append(SOMA, points.kind[order]),
        np.vstack([centre, position]),
        np.vstack([[soma_radius] * 2, radii]),
        lengths,
        _along(parent, lengths),
        soma_area,
        dict(zip(points.number.tolist(), node.tolist())) if points.numbered else {},
    )
    if lengths.sum() > LONGEST:
        raise InputError(f"its branches are {lengths.sum() / 1e6:,.1f} m long. Are they in µm?")
    gap *= ~single & (points.kind[order] != AXON)
    if gap.max(initial=0) > 2 * soma_radius:
        warn(
            f"{name}: the dendrite at {points.name(order[gap.argmax()])} begins {gap.max():.0f} µm "
            "from the soma's surface. It is joined to the soma directly, without that stretch."
        )
    return tree


def _subdivided(tree: Tree) -> Tree:
    """With further nodes at whole µm of path, so that the result does not depend on the tracing."""
    start, end = tree.distance[tree.parent], tree.distance
    first_whole = np.floor(start + 0.01) + 1
    counts = np.maximum(np.ceil(end - 0.01) - first_whole, 0).astype(int) + 1
    old = np.repeat(np.arange(len(counts)), counts)
    last = np.cumsum(counts) - 1
    within = np.arange(len(old)) - (last - counts + 1)[old]
    distance = first_whole[old] + within
    distance[last] = end
    parent = np.where(within == 0, last[tree.parent[old]], np.arange(len(old)) - 1)
    spans = np.column_stack([distance[parent], distance]) - start[old, None]
    shares = np.where(
        tree.length[old, None] > 0, spans / np.maximum(tree.length[old, None], 1e-9), 1
    )
    inner, outer = tree.radii[old].T
    origin = tree.position[tree.parent[old]]
    return Tree(
        tree.name,
        parent,
        tree.kind[old],
        origin + shares[:, 1:] * (tree.position[old] - origin),
        inner[:, None] + shares * (outer - inner)[:, None],
        distance - distance[parent],
        distance,
        tree.soma_area,
        dict(zip(tree.nodes, last[list(tree.nodes.values())].tolist())),
    )
