"""A network of streams taken apart into stems: chains that, at each confluence, go on from the longest branch."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..columns import Columns
from ..geometry.lines import ranges
from .network import Network


@dataclass(frozen=True, eq=False)
class MainStems(Columns):
    """The network's vertices, downstream along one stem after another.

    order: 0 on a river that ends by itself, 1 on its tributaries, and so on. It never falls from a stem to the next.
    step: the distance from the vertex before. drained: the length of all streams above.
    uphill: a contour is crossed here, the wrong way. joined: the stream is drawn from here to the next vertex.
    """

    vertex: np.ndarray
    stem: np.ndarray
    order: np.ndarray
    step: np.ndarray
    drained: np.ndarray
    uphill: np.ndarray
    joined: np.ndarray


def main_stems(network: Network) -> MainStems:
    nodes = np.unique(network.node[network.ends.ravel()], return_inverse=True)[1].reshape(-1, 2)
    chains, above = _chains(nodes, np.abs(np.diff(network.arc[network.ends]))[:, 0])
    orders = _orders(chains, nodes.tolist())
    chains = [chains[k] for k in np.argsort(orders, kind="stable")]
    pieces = np.array([piece for chain in chains for piece in chain])
    first, last = network.ends[pieces].T
    counts = np.abs(last - first) + 1
    piece, nth = np.repeat(np.arange(len(pieces)), counts), ranges(np.zeros_like(counts), counts)
    way = np.sign(last - first)[piece]
    vertex, stem = first[piece] + way * nth, np.repeat(np.arange(len(chains)), list(map(len, chains)))[piece]
    arc = network.arc[vertex]
    return MainStems(
        vertex,
        stem,
        np.sort(orders)[stem],
        np.abs(np.diff(arc, prepend=0)) * (nth > 0),
        above[pieces[piece]] + np.abs(arc - network.arc[first[piece]]),
        network.climb[vertex] * way > 0,
        nth < counts[piece] - 1,
    )


def _chains(nodes: np.ndarray, lengths: np.ndarray) -> tuple[list[list[int]], np.ndarray]:
    """The pieces of each stem, rivers before their tributaries, and the length of all streams above each piece."""
    (start, end), length, size = nodes.T.tolist(), lengths.tolist(), nodes.max() + 1
    leaving: list[list[int]] = [[] for _ in range(size)]
    for piece in np.argsort(-lengths, kind="stable").tolist():
        leaving[start[piece]].append(piece)
    waiting = np.bincount(end, minlength=size).tolist()
    gathered, longest = [0.0] * size, [0.0] * size
    feeder: dict[int, list[int]] = {}
    above, turn = [0.0] * len(start), [0] * len(start)
    chains, done = [], 0
    # A node is taken once all that flows into it is done. The rest lie on or below a loop, and come last.
    ready = [*range(size), *(node for node in range(size) if not waiting[node])]
    while ready:
        node = ready.pop()
        pieces, leaving[node] = leaving[node], []
        for piece in pieces:
            chain = feeder.pop(node, [])
            if not chain:
                chains.append(chain)
            chain.append(piece)
            above[piece] = gathered[node] / len(pieces)
            turn[piece] = done = done + 1
            below, total = end[piece], above[piece] + length[piece]
            gathered[below] += total
            if total >= longest[below]:
                longest[below], feeder[below] = total, chain
            waiting[below] -= 1
            if not waiting[below]:
                ready.append(below)
    return sorted(chains, key=lambda chain: -turn[chain[-1]]), np.array(above)


def _orders(chains: list[list[int]], nodes: list[list[int]]) -> list[int]:
    """For each chain, one more than the highest order among the earlier ones that it touches."""
    earliest: dict[int, int] = {}
    orders = []
    for chain in chains:
        own = [node for piece in chain for node in nodes[piece]]
        orders.append(1 + max(earliest.get(node, -1) for node in own))
        for node in own:
            earliest.setdefault(node, orders[-1])
    return orders
