// For each node of the gene trees, the least and greatest position of its tips in each of some
// leaf orders; and if `is_tabled`, each gene's tips before each position. A lane is one gene in one
// order. Bound by memory latency.
constexpr i32 THREADS = 32;

KERNEL(clade_spans,
       i32 n,
       i32 orders,
       i32 genes,
       i32 nodes,
       i32 is_tabled,
       In(i32, genes + 1) roots,
       In(i32, nodes) parent,
       In(i32, nodes) taxon,
       In(i32, orders, n) positions,
       Out(i32, orders, nodes, 2) all_spans,
       Out(i16, _, genes, n + 1) tips_before) {
    FOR_LANES (lane, lesser<i64>(THREADS, (i64)genes * orders - BLOCK * THREADS)) {
        const i64 order = (BLOCK * THREADS + lane) % orders,
                  gene = (BLOCK * THREADS + lane) / orders;
        const i64 root = roots[gene], end = roots[gene + 1];
        const i32* position = positions + order * n;
        i32* spans = all_spans + order * nodes * 2;
        ROLLED
        for (i64 node = root; node < end; node++) {
            const i32 is_fork = taxon[node] >> 31, at = position[taxon[node] & ~is_fork] & ~is_fork;
            spans[2 * node] = at | (is_fork & 1 << 30), spans[2 * node + 1] = at;
        }
        if (is_tabled) {
            i16* before = tips_before + (order * genes + gene) * (n + 1);
            ROLLED
            for (i32 at = 0; at <= n; at++) before[at] = 0;
            ROLLED
            for (i64 node = root; node < end; node++)
                before[spans[2 * node + 1] + 1] += taxon[node] >= 0;
            ROLLED
            for (i32 at = 0, sum = 0; at <= n; at++) before[at] = (i16)(sum += before[at]);
        }
        ROLLED
        for (i64 node = end - 1; node > root; node--) {
            i32* above = spans + 2 * (i64)parent[node];
            above[0] = lesser(above[0], spans[2 * node]);
            above[1] = greater(above[1], spans[2 * node + 1]);
        }
    }
}
