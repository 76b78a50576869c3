// For each pair of tips, the depth at which they meet in a gene tree, summed over a group of
// genes. A block walks from one tip to the root. Bound by scattered writes within one row.
VARIANTS(i16, i32)
constexpr i32 THREADS = 64;

KERNEL(meeting_depths,
       i32 n,
       i32 width,
       i32 genes,
       i32 first_gene,
       i32 group_size,
       In(i32, genes, n) node_of_tip,
       In(i32, _) parent,
       In(i32, _) depth,
       In(i32, _) first_leaf,
       In(i32, _) leaves,
       In(i32, _) tip_of_leaf,
       Out(T, _, n, width) sums) {
    const i32 a = BLOCK % n, begin = first_gene + (i32)(BLOCK / n) * group_size;
    T* row = sums + BLOCK * width;
    for (i32 gene = begin; gene < lesser(genes, begin + group_size); gene++) {
        i32 below = node_of_tip[(i64)gene * n + a];
        if (below < 0) continue;
        for (i32 node = parent[below]; node >= 0; below = node, node = parent[node]) {
            const i32 before = first_leaf[below] - first_leaf[node];
            const i32 after = leaves[node] - leaves[below] - before;
            const i32* tips = tip_of_leaf + first_leaf[node];
            const T here = (T)depth[node];
            FOR_LANES (i, before) row[tips[i]] += here;
            tips += before + leaves[below];
            FOR_LANES (i, after) row[tips[i]] += here;
        }
        barrier();  // the next gene gives the same entries to other lanes
    }
}
