// What every subtree move of a binary tree would gain, in one pass over the table.
//   pairing[x][3v + s]  the weight of the quartets that pair taxon x with a taxon in slot s of
//                       node v, against one taxon from each of the other two slots
//   fork_pair[u][v]     the centred weight of the tree's quartets whose two forks are nodes u and v
// A block is a pair c < d. Bound by thirteen scattered additions for each set of four taxa.
VARIANTS(u8, i16, i32, i64)
WITHIN_64_REGISTERS
constexpr i32 THREADS = 64;

KERNEL(survey_table,
       i32 n,
       In(T, 3, choose4(n)) table,
       In(i16, n, n) meeting,
       In(i16, n - 2, n) toward,
       Out(i64, _, n, 3 * (n - 2)) pairings,
       Out(i64, _, n - 2, n - 2) fork_pairs) {
    i32 c, d;
    unrank_pair(BLOCK, c, d);
    const i64 sets = choose4(n), ways = 3 * (n - 2);
    i64* pairing = pairings + COPY * n * ways;
    i64* fork_pair = fork_pairs + COPY * (n - 2) * (n - 2);
    const i16 *with_c = meeting + c * n, *with_d = meeting + d * n;
    auto add = [&](i32 x, i32 node, i32 y, i64 wy, i32 z, i64 wz, i64 other) {
        const i32 to_y = toward[node * n + y], to_z = toward[node * n + z];
        add_to_copy(pairing + x * ways + to_y, wy);
        add_to_copy(pairing + x * ways + to_z, wz);
        add_to_copy(pairing + x * ways + 9 * node + 3 - to_y - to_z, other);
    };
    for (i32 b = 1; b < c; b++) {
        const T* row = table + row_rank(b, c, d);
        const i16* with_b = meeting + b * n;
        // Two of the three meeting points of three taxa coincide, and the other is their median.
        const i32 bcd = with_b[c] ^ with_b[d] ^ with_c[d];
        FOR_LANES (a, b) {
            const i64 w0 = row[a], w1 = row[sets + a], w2 = row[2 * sets + a];
            const i32 acd = with_c[a] ^ with_d[a] ^ with_c[d];
            const i32 abd = with_b[a] ^ with_d[a] ^ with_b[d];
            const i32 abc = with_b[a] ^ with_c[a] ^ with_b[c];
            add(a, bcd, b, w0, c, w1, w2);
            add(b, acd, c, w2, d, w1, w0);
            add(c, abd, b, w2, d, w0, w1);
            add(d, abc, b, w1, c, w0, w2);
            const i64 own = acd == bcd ? w0 : abd == bcd ? w1 : w2;
            add_to_copy(fork_pair + bcd * (n - 2) + (abc == bcd ? abd : abc),
                        3 * own - w0 - w1 - w2);
        }
    }
}
