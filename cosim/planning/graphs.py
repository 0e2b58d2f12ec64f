"""Orders that follow from edges alone. A graph maps each vertex to those that come before it."""

from collections.abc import Callable, Collection, Iterable, Mapping
from graphlib import TopologicalSorter
from typing import TypeAlias, TypeVar

V = TypeVar("V")
Ordered = TypeVar("Ordered", bound=str | tuple[str, ...])
Graph: TypeAlias = Mapping[str, Collection[str]]


def levels(graph: Mapping[Ordered, Collection[Ordered]]) -> dict[Ordered, int]:
    """The length of the longest path to each vertex, sorted by it and then by name. A loop raises CycleError."""
    level: dict[Ordered, int] = {}
    for vertex in TopologicalSorter({vertex: sorted(graph[vertex]) for vertex in sorted(graph)}).static_order():
        level[vertex] = 1 + max((level[before] for before in graph[vertex]), default=-1)
    return dict(sorted(level.items(), key=lambda item: item[::-1]))


def reachable(graph: Mapping[V, Iterable[V]] | Callable[[V], Iterable[V]], starts: Iterable[V]) -> set[V]:
    """The starts, and all that comes before them. The graph may also be a function that gives a vertex's edges."""
    found, waiting = set(), list(starts)
    while waiting:
        if (vertex := waiting.pop()) not in found:
            found.add(vertex)
            waiting += graph(vertex) if callable(graph) else graph[vertex]
    return found


def reversed_graph(graph: Graph) -> dict[str, set[str]]:
    after: dict[str, set[str]] = {vertex: set() for vertex in graph}
    for vertex, sources in graph.items():
        for source in sources:
            after[source].add(vertex)
    return after


def islands(vertices: Iterable[str], pairs: Iterable[tuple[str, str]]) -> list[set[str]]:
    """The sets of vertices that some pairs join, in the order of their first names."""
    graph: dict[str, list[str]] = {vertex: [] for vertex in vertices}
    for one, other in pairs:
        if one in graph and other in graph:
            graph[one].append(other)
            graph[other].append(one)
    return sorted(map(set, strongly_connected(graph)), key=min)


def strongly_connected(graph: Graph) -> list[list[str]]:
    """The sets of vertices that all reach each other, each after those that come before it (Kosaraju)."""
    after = reversed_graph(graph)
    finished: list[str] = []
    seen: set[str] = set()
    waiting = [(vertex, False) for vertex in sorted(graph)]
    while waiting:
        vertex, is_done = waiting.pop()
        if is_done:
            finished.append(vertex)
        elif vertex not in seen:
            seen.add(vertex)
            waiting += [(vertex, True), *((later, False) for later in sorted(after[vertex]))]
    found = []
    for start in (vertex for vertex in reversed(finished) if vertex in seen):
        members = reachable(lambda vertex: seen.intersection(graph[vertex]), [start])
        seen.difference_update(members)
        found.append(sorted(members))
    return found
