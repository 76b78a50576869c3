"""Passes over the nodes of trees in preorder: each kernel's launch beside its reference.

They are here and not in `ops/`, since a `Forest` runs them itself, on the host.
"""

from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np

from ..backend import Array, Backend, DeviceArray
from ..backend.signature import kernel

Link = Literal["parent", "end", "leaves", "children"]


class Nodes(NamedTuple):
    depth: Array
    tip: Array
    roots: Array
    cuts: list[int]  # the first tree of each batch, and the number of trees


class Ordered(NamedTuple):
    depth: Array
    tip: Array
    parent: Array
    end: Array
    carried: list[Array]


def _blocks(name: str, roots: Array) -> tuple[int, float]:
    """With a lane for each tree: the blocks, and the cost of each."""
    lanes, trees = kernel(name).constants["THREADS"], len(roots) - 1
    return -(-trees // lanes), 20 * lanes * float(roots[-1] - roots[0]) / max(trees, 1)


def _room(nodes: Nodes) -> int:
    """The most trees and nodes of a batch."""
    return int(np.diff(nodes.roots[nodes.cuts] + nodes.cuts).max())


def linked(backend: Backend, nodes: Nodes, wanted: Link) -> Array:
    if not backend.has_kernels:
        found_on_host = np.empty(len(nodes.depth), np.int32)
        for start, stop in pairwise(nodes.roots[nodes.cuts].tolist()):
            own = _links(nodes.depth[start:stop], nodes.tip[start:stop], wanted)
            found_on_host[start:stop] = own + start * (own >= 0) * (wanted in ("parent", "end"))
        return found_on_host
    depth, tip = map(backend.to_device, nodes[:2])
    return backend.to_host(launch_links(backend, nodes, depth, tip, wanted))


def launch_links(
    backend: Backend, nodes: Nodes, depth: DeviceArray, tip: DeviceArray, wanted: Link
) -> DeviceArray:
    xp, count, roots = backend.xp, len(nodes.depth), backend.to_device(nodes.roots)
    found, stacks = (xp.empty(size, dtype=xp.int32) for size in (count, _room(nodes)))
    for first, stop in pairwise(nodes.cuts):
        backend.launch(
            "link_nodes",
            *_blocks("link_nodes", nodes.roots[first : stop + 1]),
            trees=stop - first,
            nodes=count,
            wanted=kernel("link_nodes").constants[wanted.upper()],
            roots=roots[first : stop + 1],
            depth=depth,
            tip=tip,
            stacks=stacks,
            found=found,
        )
    return found


def _by_depth(depth: Array) -> Array:
    return np.argsort(depth.astype(np.uint16), kind="stable")


def _parents(depth: Array) -> Array:
    # Sorted by depth, families follow each other in the order of their parents.
    order = _by_depth(depth)[np.count_nonzero(depth == 0) :]
    eldest = depth[order - 1] < depth[order]
    parent = np.full(len(depth), -1)
    parent[order] = (order[eldest] - 1)[np.cumsum(eldest) - 1]
    return parent


def _ends(depth: Array) -> Array:
    # Subtrees of one depth close in the order in which they open.
    closed = np.maximum(depth - np.append(depth[1:], 0) + 1, 0)
    at = np.repeat(np.arange(len(depth)), closed)
    depth_closed = depth[at] - (np.arange(len(depth)) - (np.cumsum(closed) - closed)[at])
    end = np.empty(len(depth), dtype=np.int64)
    end[_by_depth(depth)] = at[_by_depth(depth_closed)] + 1
    return end


def _links(depth: Array, tip: Array, wanted: Link) -> Array:
    if wanted == "children":
        return np.bincount(_parents(depth) + 1, minlength=len(depth) + 1)[1:]
    if wanted == "leaves":
        before = np.append(0, np.cumsum(tip >= 0))
        return before[_ends(depth)] - before[:-1]
    return _parents(depth) if wanted == "parent" else _ends(depth)


def ordered_by_size(backend: Backend, nodes: Nodes, carried: list[Array]) -> Ordered:
    """Each node's largest child first. The `carried` arrays over nodes move with them."""
    if not backend.has_kernels:
        spans = pairwise(nodes.roots[nodes.cuts].tolist())
        parts = (_ordered(nodes.depth[start:stop], start) for start, stop in spans)
        was, parent, end = np.hstack(list(parts))
        return Ordered(nodes.depth[was], nodes.tip[was], parent, end, [own[was] for own in carried])
    moved = [np.empty(len(own), own.dtype) for own in carried]
    depth, tip, parent, end = map(backend.to_host, launch_ordering(backend, nodes, carried, moved))
    return Ordered(depth, tip, parent, end, moved)


def launch_ordering(
    backend: Backend, nodes: Nodes, carried: list[Array], moved: list[Array]
) -> list[DeviceArray]:
    """The new depths, tips, parents and ends. It fills `moved` from `carried`."""
    xp, count, room = backend.xp, len(nodes.depth), _room(nodes)
    depth, tip, roots = map(backend.to_device, nodes[:3])
    made = {
        key: xp.empty(count, dtype=xp.int32) for key in ("new_depth", "new_tip", "parent", "end")
    }
    scratch, old = xp.empty((3, room), dtype=xp.int32), xp.empty(room, dtype=xp.int32)
    for first, stop in pairwise(nodes.cuts):
        backend.launch(
            "order_nodes",
            *_blocks("order_nodes", nodes.roots[first : stop + 1]),
            trees=stop - first,
            nodes=count,
            room=room,
            roots=roots[first : stop + 1],
            depth=depth,
            tip=tip,
            scratch=scratch,
            old=old,
            **made,
        )
        for source, target in zip(carried, moved, strict=True):
            part = target[nodes.roots[first] : nodes.roots[stop]]
            source.take(backend.to_host(old[: len(part)]), out=part, mode="clip")
    return list(made.values())


def _ordered(depth: Array, start: int) -> Array:
    """Rows of, for each new node, the old one, its parent and its end, all counted from `start`."""
    parent, end, index = _parents(depth), _ends(depth), np.arange(len(depth))
    size, order = end - index, np.flatnonzero(depth > 0)
    order = order[np.argsort((parent[order] << 32) - size[order], kind="stable")]
    before = np.cumsum(size[order]) - size[order]
    eldest = np.diff(parent[order], prepend=-1) != 0
    steps = np.append(index, 0)  # from each node's parent to it
    steps[order] = 1 + before - before[eldest][np.cumsum(eldest) - 1]
    np.subtract.at(steps, end, steps[:-1].copy())
    new, old = np.cumsum(steps[:-1]), np.empty_like(index)
    old[new] = index
    rows = old + start, np.append(new + start, -1)[parent[old]], index + start + size[old]
    return np.array(rows, dtype=np.int32)
