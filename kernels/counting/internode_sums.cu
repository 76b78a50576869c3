// For each pair of taxa, so much for each edge between their tips in the gene trees, and for each
// such pair. A block is one taxon, and a lane one of its tips. It takes only the tips that come
// earlier in the gene, so each pair is in one of its two rows. Bound by scattered writes.
constexpr i32 THREADS = 64;

// A row of `tips` is a leaf's taxon, its depth, and the depth of the highest node whose first leaf
// it is. So two leaves meet just above the least of those, from the later leaf back to the one
// after the earlier. Taxon a has the leaves by_taxon[starts[a]] to by_taxon[starts[a + 1]], and
// before each of them its gene has so many `earlier` ones.
KERNEL(internode_sums,
       i32 n,
       i32 leaves,
       i64 per_edge,
       i64 per_pair,
       In(i32, n + 1) starts,
       In(i32, leaves) by_taxon,
       In(i32, leaves) earlier,
       In(i16, leaves, 3) tips,
       Out(i64, n, n) sums) {
    i64* row = sums + BLOCK * n;
    FOR_LANES (line, n / 8) prefetch(row + 8 * line);
    FOR_LANES (own, starts[BLOCK + 1] - starts[BLOCK]) {
        const i32 leaf = by_taxon[starts[BLOCK] + own];
        const i16 *tip = tips + 3 * (i64)leaf, *first = tip - 3 * (i64)earlier[leaf];
        const i64 offset = per_edge * (tip[1] + 2) + per_pair;
        ROLLED
        for (i32 parted = tip[2]; tip != first; parted = lesser(parted, (i32)tip[2])) {
            tip -= 3;
            add_to_copy(row + tip[0], offset + per_edge * (tip[1] - 2 * parted));
        }
    }
}
