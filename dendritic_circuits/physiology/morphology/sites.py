"""Places on a tree, from words such as "620um", "basal:60um", "point:1234" or "tuft"."""

import re

import numpy as np

from ...support.arrays import Array
from ...support.errors import InputError, choose
from .points import APICAL, AXON, BASAL, SOMA
from .tree import Tree

REGIONS = ("trunk", "tuft", "apical", "basal")
KINDS = {SOMA: "soma", AXON: "axon", BASAL: "basal", APICAL: "apical"}
_USUAL = {"distal": "apical", "proximal": "basal"}
_NUMBER, _MICRONS = r"\d+\.?\d*", r"(?:[uµμ]m|microns?)"
_POINT = re.compile(r"(?:point:?|#)?(\d+)")
_PLACE = re.compile(
    rf"(?P<region>[a-z]+)?:?(?:(?:(?P<start>{_NUMBER}){_MICRONS}?-)?(?P<end>{_NUMBER}){_MICRONS})?"
)


def usual_place(tree: Tree, role: str) -> str:
    """Half way along the trunk, or a quarter of the way along the longest basal branch."""
    region, share = ("trunk", 1 / 2) if role == "distal" else ("basal", 1 / 4)
    return f"{region}:{share * tree.distance[_region(tree, region)].max():.0f}um"


def site(tree: Tree, role: str, place: object) -> int:
    """The one node that `place` names. `role` is "distal" or "proximal"."""
    nodes = candidates(tree, role, place)
    if len(nodes) > 1:
        raise InputError(
            f"The {role} site '{place}' is a region. Give one distance such as 60um, or a point."
        )
    return int(nodes[0])


def scattered(tree: Tree, role: str, place: object, count: int, seed: int) -> Array:
    """A node for each of `count` synapses, drawn evenly along the branches of `place`."""
    nodes = candidates(tree, role, place)
    weights = tree.length[nodes] if len(nodes) > 1 else np.ones(1)
    rng = np.random.default_rng([seed, list(_USUAL).index(role), 7])
    return rng.choice(nodes, count, p=weights / weights.sum())


def describe(tree: Tree, node: int) -> str:
    return f"{KINDS.get(tree.kind[node], 'dendrite')}, {tree.distance[node]:.0f} µm from the soma"


def candidates(tree: Tree, role: str, place: object) -> Array:
    """The node of a site, or all nodes of a region."""
    text = "".join(str(place).lower().replace("*", "").replace("–", "-").split())
    point, found = _POINT.fullmatch(text), _PLACE.fullmatch(text)
    if point:
        nodes = np.array([_numbered(tree, int(point[1]))])
    elif found and (found["region"] or found["end"]):
        usual = "trunk" if found["start"] and role == "distal" else _USUAL[role]
        region = choose("region", found["region"] or usual, REGIONS)
        nodes = _within(tree, region, found["start"], found["end"])
    else:
        raise InputError(
            f"Cannot read the {role} site '{place}'. Give a distance (620um, basal:60um), a "
            "point's number (point:1234) or a region (tuft, trunk:500um-700um)."
        )
    if not len(nodes := nodes[tree.distance[nodes] >= 0.5]):
        raise InputError(f"The {role} site '{place}' is at the soma. Choose one on a dendrite.")
    return nodes


def _numbered(tree: Tree, number: int) -> int:
    if not tree.nodes:
        raise InputError(f"{tree.name} does not number its points. Give a distance: {number}um.")
    if number not in tree.nodes:
        raise InputError(
            f"{tree.name} has no point {number}; its numbers go from {min(tree.nodes)} to "
            f"{max(tree.nodes)}. For a distance, write {number}um."
        )
    return tree.nodes[number]


def _within(tree: Tree, region: str, start: str | None, end: str | None) -> Array:
    nodes = _region(tree, region)
    if end is None:
        return nodes
    distances, (low, high) = tree.distance[nodes], sorted([float(start or end), float(end)])
    if not (tree.distance[tree.parent[nodes]].min() <= high and low <= distances.max()):
        raise InputError(
            f"{low:g} µm is beyond the tree: in {tree.name} the {region} dendrite runs from "
            f"{distances.min():.0f} to {np.floor(distances.max()):.0f} µm."
        )
    inside = nodes[(low <= distances) & (distances <= high)]
    if low < high and len(inside):
        return inside
    # Of the branches that pass this distance, the one that carries the most membrane.
    passing = nodes[(tree.distance[tree.parent[nodes]] <= high) & (high <= distances)]
    if not len(passing):
        raise InputError(f"In {tree.name} no {region} branch passes {high:g} µm.")
    node = passing[tree.area_beyond[passing].argmax()]
    ends = np.array([node, tree.parent[node]])
    return ends[[np.abs(tree.distance[ends] - high).argmin()]]


def _region(tree: Tree, region: str) -> Array:
    kind, other = (BASAL, APICAL) if region == "basal" else (APICAL, BASAL)
    nodes = np.flatnonzero(tree.kind == kind)
    if not len(nodes):
        instead = f", or a distance such as {KINDS[other]}:200um" * bool(np.any(tree.kind == other))
        raise InputError(
            f"{tree.name} has no {KINDS[kind]} dendrite: no point is of type {kind}. For that site "
            f"give a point's number{instead}."
        )
    if region in ("apical", "basal"):
        return nodes
    trunk = _trunk(tree, nodes)
    if region == "trunk":
        return trunk
    fork = _tuft_fork(tree, nodes, trunk)
    passes_fork = tree.summed_from_soma(np.arange(len(tree.parent)) == fork) > 0
    return nodes[passes_fork[nodes] & (nodes != fork)]


def _trunk(tree: Tree, apical: Array) -> Array:
    """The path that always takes the branch with the most membrane."""
    by_size = apical[np.argsort(tree.area_beyond[apical], kind="stable")]
    largest_child = dict(zip(tree.parent[by_size].tolist(), by_size.tolist()))
    path = [int(apical[tree.area_beyond[apical].argmax()])]
    while path[-1] in largest_child:
        path.append(largest_child[path[-1]])
    return np.array(path)


def _tuft_fork(tree: Tree, apical: Array, trunk: Array) -> int:
    """The first fork in the trunk's outer two thirds that takes off a quarter of the membrane."""
    sides = apical[np.isin(tree.parent[apical], trunk) & ~np.isin(apical, trunk)]
    forks = tree.parent[sides]
    large = tree.area_beyond[sides] >= tree.area_beyond[forks] / 4
    forks = forks[large & (tree.distance[forks] >= tree.distance[trunk[-1]] / 3)]
    if not len(forks):
        raise InputError(
            f"The apical dendrite of {tree.name} has no main fork, and so no tuft. Give "
            "distances instead, as in apical:400um-600um."
        )
    return int(forks.min())
