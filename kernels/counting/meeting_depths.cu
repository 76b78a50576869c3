// For each gene tree and pair of tips, the depth at which they meet. A block walks from one tip to
// the root. Bound by scattered writes within one row.
constexpr i32 THREADS = 64;

KERNEL(meeting_depths,
       i32 n,
       i32 width,
       i32 genes,
       In(i32, genes, n) node_of_tip,
       In(i32, _) parent,
       In(i32, _) depth,
       In(i32, _) first_leaf,
       In(i32, _) leaves,
       In(i32, _) tip_of_leaf,
       Out(i16, genes, n, width) depths) {
    i16* row = depths + BLOCK * width;
    i32 below = node_of_tip[BLOCK];
    if (below < 0) return;
    for (i32 node = parent[below]; node >= 0; below = node, node = parent[node]) {
        const i32 before = first_leaf[below] - first_leaf[node];
        const i32 after = leaves[node] - leaves[below] - before;
        const i32* tips = tip_of_leaf + first_leaf[node];
        const i16 here = (i16)depth[node];
        FOR_LANES (i, before) row[tips[i]] = here;
        tips += before + leaves[below];
        FOR_LANES (i, after) row[tips[i]] = here;
    }
}
