// For each node of the gene trees, the least and greatest position of its tips in each of some
// leaf orders. A lane is one gene in one order. Bound by memory latency, and a small part of a run.
constexpr i32 THREADS = 32;

KERNEL(clade_spans,
       i32 n,
       i32 orders,
       i32 genes,
       i32 nodes,
       In(i32, genes + 1) roots,
       In(i32, nodes) parent,
       In(i32, nodes) taxon,
       In(i32, orders, n) positions,
       Out(i32, orders, nodes, 2) all_spans) {
    FOR_LANES (lane, lesser<i64>(THREADS, (i64)genes * orders - BLOCK * THREADS)) {
        const i64 order = (BLOCK * THREADS + lane) % orders,
                  gene = (BLOCK * THREADS + lane) / orders;
        const i64 root = roots[gene], end = roots[gene + 1];
        const i32* position = positions + order * n;
        i32* spans = all_spans + order * nodes * 2;
        ROLLED
        for (i64 node = root; node < end; node++) {
            spans[2 * node] = taxon[node] < 0 ? 1 << 30 : position[taxon[node]];
            spans[2 * node + 1] = taxon[node] < 0 ? 0 : position[taxon[node]];
        }
        ROLLED
        for (i64 node = end - 1; node > root; node--) {
            i32* above = spans + 2 * (i64)parent[node];
            above[0] = lesser(above[0], spans[2 * node]);
            above[1] = greater(above[1], spans[2 * node + 1]);
        }
    }
}
