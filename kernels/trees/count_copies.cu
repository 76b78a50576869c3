// Counts the tips that each gene has of each taxon, and sums up by gene and by taxon. A block is a
// run of genes, and a lane takes every so many of them. Bound by memory latency.
constexpr i32 THREADS = 32;
constexpr i32 GENES = 256;

// Nodes that are no tips count as a taxon before the first, so that nothing branches on them.
// `counts` is 0 before and after. `by_gene` has the taxa and the four greatest counts.
// `by_taxon` has, for each lane, the genes and the greatest count.
KERNEL(count_copies,
       i32 genes,
       i32 nodes,
       i32 n,
       i32 lanes,
       In(i32, genes + 1) roots,
       In(i32, nodes) taxon,
       Out(i32, _, lanes, n + 1) counts,
       Out(i32, _, lanes, n + 1, 2) by_taxon,
       Out(i32, genes, 5) by_gene) {
    FOR_LANES (lane, lanes) {
        const i64 first = (SLOT * lanes + lane) * (n + 1) + 1;
        i32 *count = counts + first, *sums = by_taxon + 2 * first;
        const i64 stop = lesser<i64>(genes, (BLOCK + 1) * GENES);
        ROLLED
        for (i64 gene = BLOCK * GENES + lane; gene < stop; gene += lanes) {
            const i64 root = roots[gene], end = roots[gene + 1];
            ROLLED
            for (i64 node = root; node < end; node++) count[taxon[node]]++;
            count[-1] = 0;
            i32 taxa = 0, most[4] = {1, 1, 1, 1};
            ROLLED
            for (i64 node = root; node < end; node++) {
                const i32 own = taxon[node];
                i32 copies = count[own];
                count[own] = 0, taxa += copies > 0, sums[2 * own] += copies > 0;
                if (copies < 2) continue;
                sums[2 * own + 1] = greater(sums[2 * own + 1], copies);
                FOR_UNROLLED (i, 4) {
                    const i32 less = lesser(most[i], copies);
                    most[i] = greater(most[i], copies), copies = less;
                }
            }
            by_gene[5 * gene] = taxa;
            FOR_UNROLLED (i, 4) by_gene[5 * gene + 1 + i] = most[i];
        }
    }
}
