// For taxa a < b < c, the weights of ab|co, ac|bo and bc|ao, each summed over the fourth taxon o:
// over all of them, or over those above b. A block is a run of triples in colex order, whose
// entries for one o above b lie side by side. Bound by reading the table.
VARIANTS(u8, i16, i32, i64)
constexpr i32 THREADS = 256;
constexpr i32 RUN = 1024;

// Adds the sets of one o for `count` triples. Its place among the four taxa decides the planes.
template <i32 PLACE, class Sum>
DEVICE void add_sets(const T* row, i64 sets, i32 count, Sum* ab, Sum* ac, Sum* bc) {
    const T* with_b = row + (PLACE == 1 ? sets : 0);
    const T* with_c = row + (PLACE == 3 ? sets : 2 * sets);
    const T* with_o = row + (PLACE - 1) * sets;
    INDEPENDENT
    for (i32 i = 0; i < count; i++) ab[i] += with_b[i], ac[i] += with_c[i], bc[i] += with_o[i];
}

// The triples with one c whose pairs have the ranks from `first` to `end`, at most MOST of them.
template <i32 MOST>
DEVICE void sum_triples(
    i32 n, bool above_middle, i32 c, i32 first, i32 end, const T* table, i64* sums) {
    const i64 sets = choose4(n), three = choose3(n);
    const i32 count = MOST == 1 ? 1 : end - first;
    alignas(MANY_LANES ? 8 : 64) Summed<T>::type ab[MOST], ac[MOST], bc[MOST];
    for (i32 i = 0; i < count; i++) ab[i] = ac[i] = bc[i] = 0;
    i32 a, b;
    unrank_pair(first, a, b);
    ROLLED
    for (i32 o = b + 1; o < c; o++) {
        const i32 below_o = MOST == 1 ? 1 : lesser(count, (i32)choose2(o) - first);
        add_sets<2>(table + row_rank(0, o, c) + first, sets, below_o, ab, ac, bc);
    }
    ROLLED
    for (i32 o = c + 1; o < n; o++)
        add_sets<3>(table + row_rank(0, c, o) + first, sets, count, ab, ac, bc);
    ROLLED
    for (i32 done = 0; !above_middle && done < count; a = 0, b++) {
        const i32 at = MOST == 1 ? 0 : done, length = MOST == 1 ? 1 : lesser(b - a, count - done);
        ROLLED
        for (i32 o = a + 1; o < b; o++)
            add_sets<1>(table + row_rank(o, b, c) + a,
                        sets,
                        MOST == 1 ? 1 : lesser(length, o - a),
                        ab + at,
                        ac + at,
                        bc + at);
        for (i32 i = 0; i < length; i++) {
            Summed<T>::type oa = 0, ob = 0, oc = 0;
            const T* row = table + row_rank(a + i, b, c);
            ROLLED
            for (i32 o = 0; o < a + i; o++)
                oa += row[o], ob += row[sets + o], oc += row[2 * sets + o];
            ab[at + i] += oc, ac[at + i] += ob, bc[at + i] += oa;
        }
        done += length;
    }
    i64* out = sums + choose3(c) + first;
    INDEPENDENT
    for (i32 i = 0; i < count; i++)
        out[i] = ab[i], out[three + i] = ac[i], out[2 * three + i] = bc[i];
}

KERNEL(triple_sums,
       i32 n,
       i32 above_middle,
       In(T, 3, choose4(n)) table,
       Out(i64, 3, choose3(n)) sums) {
    // The first block is the short one.
    const i32 end = (i32)((choose3(n) - 1) % RUN + 1 + BLOCK * RUN), first = greater(end - RUN, 0);
    constexpr i32 MOST = MANY_LANES ? 1 : RUN;
    ROLLED
    for (i32 rank = first + LANE; rank < end;) {
        i64 pair = rank;
        const i32 c = take_index(pair, [](i64 x) { return choose3(x); });
        const i32 count = lesser(lesser(MOST, end - rank), (i32)(choose2(c) - pair));
        sum_triples<MOST>(n, above_middle, c, (i32)pair, (i32)pair + count, table, sums);
        rank += MANY_LANES ? THREADS : count;
    }
}
