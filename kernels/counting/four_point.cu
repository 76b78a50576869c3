// Weighs each quartet by twice its Buneman score, where that is positive, from whole distances.
// A block is a pair c < d, with d in [first_d, end_d). Bound by writing the table.
constexpr i32 THREADS = 64;

KERNEL(four_point,
       i32 n,
       i32 first_d,
       i32 end_d,
       In(i32, n, n) distances,
       Out(i32, 3, choose4(end_d) - choose4(first_d)) table) {
    i32 c, d;
    unrank_pair(BLOCK, c, d);
    const i64 base = choose4(first_d), sets = choose4(end_d) - base;
    for (i32 b = 1; b < c; b++) {
        i32* row = table + (row_rank(b, c, d) - base);
        const i32 *to_b = distances + b * n, *to_c = distances + c * n, *to_d = distances + d * n;
        INDEPENDENT
        FOR_LANES (a, b) {
            const i32 s0 = to_b[a] + to_c[d], s1 = to_c[a] + to_b[d], s2 = to_d[a] + to_b[c];
            row[a] = greater(lesser(s1, s2) - s0, 0);
            row[sets + a] = greater(lesser(s0, s2) - s1, 0);
            row[2 * sets + a] = greater(lesser(s0, s1) - s2, 0);
        }
    }
}
