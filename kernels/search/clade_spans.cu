// For each node of the gene trees, the least and greatest position of its tips in the species
// tree's leaf order. A lane is one gene. Bound by memory latency, and a small part of any run.
constexpr i32 THREADS = 32;

KERNEL(clade_spans,
       i32 genes,
       i32 nodes,
       In(i32, genes + 1) roots,
       In(i32, nodes) parent,
       In(i32, nodes) taxon,
       In(i32, _) position,
       Out(i32, nodes, 2) spans) {
    FOR_LANES (lane, lesser<i64>(THREADS, genes - BLOCK * THREADS)) {
        const i64 root = roots[BLOCK * THREADS + lane], end = roots[BLOCK * THREADS + lane + 1];
        for (i64 node = root; node < end; node++) {
            spans[2 * node] = taxon[node] < 0 ? 1 << 30 : position[taxon[node]];
            spans[2 * node + 1] = taxon[node] < 0 ? 0 : position[taxon[node]];
        }
        for (i64 node = end - 1; node > root; node--) {
            i32* above = spans + 2 * (i64)parent[node];
            above[0] = lesser(above[0], spans[2 * node]);
            above[1] = greater(above[1], spans[2 * node + 1]);
        }
    }
}
