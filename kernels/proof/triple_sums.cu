// For taxa a < b < c, the weights of ab|co, ac|bo and bc|ao, each summed over the fourth taxon o:
// over all of them, or over those above b. A block is a pair b < c. Bound by reading the table.
VARIANTS(u8, i16, i32, i64)
constexpr i32 THREADS = 64;

KERNEL(triple_sums,
       i32 n,
       i32 above_middle,
       In(T, 3, choose4(n)) table,
       Out(i64, 3, choose3(n)) sums) {
    i32 b, c;
    unrank_pair(BLOCK, b, c);
    const i64 sets = choose4(n);
    alignas(64) Summed<T>::type ab[OWN(MAX_TABLE_TAXA)], ac[OWN(MAX_TABLE_TAXA)],
        bc[OWN(MAX_TABLE_TAXA)];
    FOR_LANES (a, b) ab[OWN(a)] = ac[OWN(a)] = bc[OWN(a)] = 0;
    ROLLED
    for (i32 o = above_middle ? b + 1 : 1; o < n; o++) {
        if (o == b || o == c) continue;
        const T* row =
            table + (o < b ? row_rank(o, b, c) : row_rank(b, lesser(o, c), greater(o, c)));
        const T *with_b = row + (o < b ? sets : 0), *with_o = row + (o < b   ? 0
                                                                     : o < c ? sets
                                                                             : 2 * sets);
        const T* with_c = row + (o < c ? 2 * sets : sets);
        FOR_LANES (a, lesser(o, b))
            ab[OWN(a)] += with_b[a], ac[OWN(a)] += with_c[a], bc[OWN(a)] += with_o[a];
    }
    i64* out = sums + choose2(b) + choose3(c);
    FOR_LANES (a, b) {
        Summed<T>::type oa = 0, ob = 0, oc = 0;
        const T* row = table + row_rank(a, b, c);
        ROLLED
        for (i32 o = 0; o < (above_middle ? 0 : a); o++)
            oa += row[o], ob += row[sets + o], oc += row[2 * sets + o];
        out[a] = ab[OWN(a)] + oc;
        out[choose3(n) + a] = ac[OWN(a)] + ob;
        out[2 * choose3(n) + a] = bc[OWN(a)] + oa;
    }
}
