// Sums over the quartets whose last taxon is in [first_d, end_d), for one tree, binary or not.
// A block is a pair c < d. Bound by reading the table once.
VARIANTS(u8, i16, i32, i64)
constexpr i32 THREADS = 64;

// sums: weight displayed, weight on unresolved sets, all weight, the heaviest of each set,
// quartets with weight that are displayed, all quartets with weight.
KERNEL(tally_table,
       i32 n,
       i32 first_d,
       i32 end_d,
       In(T, 3, choose4(end_d) - choose4(first_d)) table,
       In(i16, n, n) met,
       Out(i64, _, 6) sums) {
    typedef Summed<T>::type Sum;
    i32 c, d;
    unrank_pair(BLOCK, c, d);
    const i64 base = choose4(first_d), sets = choose4(end_d) - base;
    i64 totals[6] = {};
    for (i32 b = 1; b < c; b++) {
        const T* row = table + (row_rank(b, c, d) - base);
        const i16 *to_b = met + b * n, *to_c = met + c * n, *to_d = met + d * n;
        const i32 cd = to_c[d], bd = to_b[d], bc = to_b[c];
        Sum displayed = 0, unresolved = 0, all = 0, heaviest = 0;
        i32 satisfied = 0, listed = 0;
        FOR_LANES (a, b) {
            const Sum w0 = row[a], w1 = row[sets + a], w2 = row[2 * sets + a];
            const i32 s0 = to_b[a] + cd, s1 = to_c[a] + bd, s2 = to_d[a] + bc;
            const Sum own =
                (w0 & -(Sum)(s0 > s1)) | (w1 & -(Sum)(s1 > s0)) | (w2 & -(Sum)(s2 > s0));
            displayed += own;
            unresolved += (w0 + w1 + w2) & -(Sum)((s0 == s1) & (s0 == s2));
            all += w0 + w1 + w2;
            heaviest += greater(w0, greater(w1, w2));
            satisfied += own > 0;
            listed += (w0 > 0) + (w1 > 0) + (w2 > 0);
        }
        totals[0] += displayed, totals[1] += unresolved, totals[2] += all;
        totals[3] += heaviest, totals[4] += satisfied, totals[5] += listed;
    }
    FOR_UNROLLED (i, 6) {
        const i64 total = block_sum(totals[i]);
        if (LANE == 0) add_to_copy(sums + COPY * 6 + i, total);
    }
}
