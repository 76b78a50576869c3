// Lists each gene tree's forks that have tips of several groups below them, children first. Any
// other clade is one heavy leaf to a folded table. A lane is one gene. Bound by reading the trees.
constexpr i32 THREADS = 32;

// A node's mark is its group, or ~i if it is its gene's mixed fork i, which is listed[root + i].
KERNEL(mixed_forks,
       i32 genes,
       i32 nodes,
       In(i32, genes + 1) roots,
       In(i32, nodes) end,
       In(i32, nodes) taxon,
       In(i32, _) group_of,
       Out(i32, nodes) marks,
       Out(i32, nodes) listed,
       Out(i32, genes) counts) {
    FOR_LANES (lane, lesser<i64>(THREADS, genes - BLOCK * THREADS)) {
        const i32 gene = (i32)BLOCK * THREADS + lane, root = roots[gene];
        i32 count = 0;
        ROLLED
        for (i32 node = roots[gene + 1] - 1; node >= root; node--) {
            if (taxon[node] >= 0) {
                marks[node] = group_of[taxon[node]];
                continue;
            }
            const i32 first = marks[node + 1];
            const bool is_mixed = first < 0 || first != marks[end[node + 1]];
            marks[node] = is_mixed ? ~count : first;
            if (is_mixed) listed[root + count++] = node;
        }
        counts[gene] = count;
    }
}
