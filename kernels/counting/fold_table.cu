// Sums a table over disjoint groups of taxa, giving a table whose taxa are the groups.
// A block is three groups b < c < d, and a lane a member of a group below b. Bound by scattered
// reads.
VARIANTS(u8, i16, i32, i64)
constexpr i32 THREADS = 64;

// Both tables may be windows, which start at the ranks `base` and `folded_base`.
KERNEL(fold_table,
       i64 base,
       i64 sets,
       i64 folded_base,
       i64 folded_sets,
       In(T, 3, sets) table,
       In(i32, _) group_start,
       In(i32, _) members,
       In(i32, _) group_of_member,
       Out(i64, 3, folded_sets) folded) {
    i64 rest = BLOCK;
    i32 b, c;
    const i32 d = take_index(rest, [](i64 x) { return choose3(x); });
    unrank_pair(rest, b, c);
    i64* out = folded + (row_rank(b, c, d) - folded_base);
    FOR_LANES (member, group_start[b]) {
        const i32 w = members[member];
        i64 with_b = 0, with_c = 0, with_d = 0;
        ROLLED
        for (i32 k = group_start[d]; k < group_start[d + 1]; k++) {
            ROLLED
            for (i32 j = group_start[c]; j < group_start[c + 1]; j++) {
                ROLLED
                for (i32 i = group_start[b]; i < group_start[b + 1]; i++) {
                    i32 first, second;
                    const T* weights =
                        table + (locate(w, members[i], members[j], members[k], first) - base);
                    locate(w, members[j], members[i], members[k], second);
                    with_b += weights[first * sets];
                    with_c += weights[second * sets];
                    with_d += weights[(3 - first - second) * sets];
                }
            }
        }
        const i32 a = group_of_member[member];
        add_to_copy(out + a, with_b);
        add_to_copy(out + folded_sets + a, with_c);
        add_to_copy(out + 2 * folded_sets + a, with_d);
    }
}
