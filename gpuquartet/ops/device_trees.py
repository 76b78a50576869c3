"""Gene trees as the counting kernels walk them: on the device, each node's largest child first."""

from typing import NamedTuple

from ..backend import Array, Backend, DeviceArray
from ..model.forest import Forest
from ..model.node_passes import launch_links, launch_ordering

NODES_FOR_A_BLOCK, MOST_NODES_AT_ONCE = 1 << 16, 1 << 23


class Walked(NamedTuple):
    roots: DeviceArray
    parent: DeviceArray
    end: DeviceArray
    tip: DeviceArray
    leaves: DeviceArray | None


def uploaded(backend: Backend, forest: Forest, *, with_leaves: bool = False) -> Walked:
    """Of trees that are in that order already."""
    put = backend.to_device
    leaves = put(forest.leaves) if with_leaves else None
    return Walked(put(forest.roots), put(forest.parent), put(forest.end), put(forest.tip), leaves)


class DeviceTrees(NamedTuple):
    """A backend puts them in order once, for all that differ only in the numbers of their taxa."""

    forest: Forest
    taxon_of_tip: Array  # a permutation

    def renamed(self, new_taxon: Array) -> "DeviceTrees":
        return self._replace(taxon_of_tip=new_taxon[self.taxon_of_tip])

    def on(self, backend: Backend) -> Walked:
        """Needs kernels."""
        if self.forest not in backend.held:
            backend.held[self.forest] = _ordered(backend, self.forest)
        walked: Walked = backend.held[self.forest]
        return walked


def _ordered(backend: Backend, forest: Forest) -> Walked:
    at_once = min(NODES_FOR_A_BLOCK * backend.blocks_to_fill("order_nodes"), MOST_NODES_AT_ONCE)
    nodes = forest.nodes._replace(cuts=forest.cuts(at_once))
    depth, tip, parent, end = launch_ordering(backend, nodes, [], [])
    leaves = launch_links(backend, nodes, depth, tip, "leaves")
    roots = backend.to_device(forest.roots)
    backend.synchronize()  # since other streams may read them
    return Walked(roots, parent, end, tip, leaves)
