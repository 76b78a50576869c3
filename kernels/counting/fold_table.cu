// Sums a table over disjoint groups of taxa, giving a table whose taxa are the groups.
// A block is a set of four groups. Bound by scattered reads.
VARIANTS(u8, i16, i32, i64)
constexpr i32 THREADS = 32;

// Both tables may be windows, which start at the ranks `base` and `folded_base`.
KERNEL(fold_table,
       i64 base,
       i64 sets,
       i64 folded_base,
       i64 folded_sets,
       In(T, 3, sets) table,
       In(i32, _) group_start,
       In(i32, _) members,
       Out(i64, 3, folded_sets) folded) {
    i32 group[4];
    unrank_quartet(BLOCK, group[0], group[1], group[2], group[3]);
    const i32* taxa[4];
    u32 size[4];
    FOR_UNROLLED (g, 4) {
        taxa[g] = members + group_start[group[g]];
        size[g] = group_start[group[g] + 1] - group_start[group[g]];
    }
    i64 sums[3] = {};
    ROLLED
    for (u32 l = 0; l < size[3]; l++)
        FOR_LANES (index, size[0] * size[1] * size[2]) {
            const u32 rest = index / size[0];
            const i32 a = taxa[0][index % size[0]], b = taxa[1][rest % size[1]];
            const i32 c = taxa[2][rest / size[1]], d = taxa[3][l];
            i32 first, second;
            const T* weights = table + (locate(a, b, c, d, first) - base);
            locate(a, c, b, d, second);
            sums[0] += weights[first * sets];
            sums[1] += weights[second * sets];
            sums[2] += weights[(3 - first - second) * sets];
        }
    FOR_UNROLLED (plane, 3) {
        const i64 sum = block_sum(sums[plane]);
        if (LANE == 0) folded[plane * folded_sets + (BLOCK - folded_base)] = sum;
    }
}
