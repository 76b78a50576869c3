// For each pair of taxa, the edges between their tips in the gene trees, and the number of such
// pairs of tips. A block is one taxon, and walks from each of its tips to the root. It takes only
// the tips that come earlier, so each pair is in one of its two rows. Bound by scattered writes.
constexpr i32 THREADS = 64;

// Several lanes may hold tips of one taxon.
DEVICE void add_pair(i64* cell, i64 edges) {
#if MANY_LANES
    atomic_add(cell, edges), atomic_add(cell + 1, (i64)1);
#else
    cell[0] += edges, cell[1] += 1;
#endif
}

// by_taxon[starts[a]] to by_taxon[starts[a + 1]] are the nodes that are tips of taxon a.
// `tips` has the taxon and the depth of each leaf.
KERNEL(internode_sums,
       i32 n,
       i32 first_taxon,
       In(i32, n + 1) starts,
       In(i32, _) by_taxon,
       In(i32, _) parent,
       In(i32, _) depth,
       In(i32, _) first_leaf,
       In(i32, _, 2) tips,
       Out(i64, _, n, 2) sums) {
    const i32 a = first_taxon + (i32)BLOCK;
    i64* row = sums + BLOCK * n * 2;
    for (i32 own = starts[a]; own < starts[a + 1]; own++) {
        i32 below = by_taxon[own];
        const i32 own_depth = depth[below];
        for (i32 node = parent[below]; node >= 0; below = node, node = parent[node]) {
            const i32 earlier = first_leaf[below] - first_leaf[node];
            const i32* tip = tips + 2 * (i64)first_leaf[node];
            const i32 offset = own_depth - 2 * depth[node];
            FOR_LANES (i, earlier) add_pair(row + 2 * tip[2 * i], offset + tip[2 * i + 1]);
        }
    }
}
