// Subtracts from the three weights of each set of four taxa the one that a binary tree displays,
// or else the heaviest, and sums what it took. This lowers every binary tree's score by that sum.
// A block is a pair c < d. Bound by reading and writing the table once.
VARIANTS(i16, i32, i64)
constexpr i32 THREADS = 64;

// The weights are first multiplied by `factor`. They come from `source`, unless that has no rows.
KERNEL(level_table,
       i32 n,
       i32 to_heaviest,
       i32 factor,
       i32 source_rows,
       In(i16, n, n) met,
       In(T, source_rows, choose4(n)) source,
       Out(T, 3, choose4(n)) table,
       Out(i64, _) taken) {
    i32 c, d;
    unrank_pair(BLOCK, c, d);
    const i64 sets = choose4(n);
    const T use_heaviest = to_heaviest ? -1 : 0;
    i64 total = 0;
    for (i32 b = 1; b < c; b++) {
        T *row0 = table + row_rank(b, c, d), *row1 = row0 + sets, *row2 = row1 + sets;
        const T* from = source_rows ? source + row_rank(b, c, d) : row0;
        const i16 *to_b = met + b * n, *to_c = met + c * n;
        const i16 cd = to_c[d], bd = to_b[d];
        Summed<T>::type sum = 0;
        INDEPENDENT
        FOR_LANES (a, b) {
            const T w0 = from[a] * (T)factor, w1 = from[sets + a] * (T)factor,
                    w2 = from[2 * sets + a] * (T)factor;
            const i16 lead = (i16)(to_b[a] + cd - to_c[a] - bd);
            const T own = lead > 0 ? w0 : lead < 0 ? w1 : w2;
            const T level = (greater(w0, greater(w1, w2)) & use_heaviest) | (own & ~use_heaviest);
            row0[a] = w0 - level, row1[a] = w1 - level, row2[a] = w2 - level;
            sum += level;
        }
        total += sum;
    }
    total = block_sum(total);
    if (LANE == 0) add_to_copy(taken + COPY, total);
}
