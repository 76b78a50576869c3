// Bryant and Steel's W(A; B): the weight of the quartets with two taxa in A against two in B.
//
// A block is a taxon u. It keeps, for each v < u, the weight of uv against the pairs in A, while A
// walks from cluster to cluster one taxon at a time. That costs O(n^3) a step over all blocks,
// where each cluster on its own would cost O(n^4). Bound by adding up rows of scratch.
VARIANTS(u8, i16, i32, i64)
constexpr i32 THREADS = 64;

// At stop s, the taxa toggles[toggle_start[s]...] enter or leave A, and then the queries from
// query_start[s] on are answered. A query names its B as a row of `sets`.
KERNEL(pair_weights,
       i32 n,
       i32 first_stop,
       i32 end_stop,
       In(T, 3, choose4(n)) table,
       In(i32, _) toggle_start,
       In(i32, _) toggles,
       In(i32, _) query_start,
       In(i32, _) queries,
       In(u8, _, n) sets,
       Out(T, _, choose2(n), n) scratch,
       Out(i64, _) answers) {
    const i32 u = n - 1 - (i32)BLOCK;  // the longest first
    T* rows = scratch + SLOT * choose2(n) * n;
    const i64 table_sets = choose4(n);
    for (i32 l = 1; l < n; l++)
        for (i32 k = 0; k < l; k++)
            FOR_LANES (v, u) {
                const bool repeats = k == u || l == u || v == k || v == l;
                rows[(choose2(l) + k) * n + v] =
                    repeats ? 0 : table[entry_of(u, v, k, l, table_sets)];
            }

    // A lane reads back only its own column of the rows and sums, and keeps A for itself.
    alignas(64) i64 inside[OWN(MAX_TABLE_TAXA)];
    alignas(64) Summed<T>::type run[OWN(MAX_TABLE_TAXA)];
    u32 in_a[MAX_TABLE_TAXA / 32] = {};
    FOR_LANES (v, u) inside[OWN(v)] = 0;
    for (i32 stop = first_stop; stop < end_stop; stop++) {
        for (i32 step = toggle_start[stop]; step < toggle_start[stop + 1]; step++) {
            const i32 x = toggles[step];
            const bool leaves = in_a[x / 32] >> x % 32 & 1;
            in_a[x / 32] ^= 1u << x % 32;
            FOR_LANES (v, u) run[OWN(v)] = 0;
            for (i32 word = 0; word * 32 < n; word++)
                for (u32 rest = in_a[word]; rest; rest &= rest - 1) {
                    const i32 k = word * 32 + lowest_bit(rest);
                    if (k == x) continue;
                    const T* row = rows + (choose2(greater(k, x)) + lesser(k, x)) * n;
                    FOR_LANES (v, u) run[OWN(v)] += row[v];
                }
            FOR_LANES (v, u) inside[OWN(v)] += leaves ? -run[OWN(v)] : run[OWN(v)];
        }
        for (i32 query = query_start[stop]; query < query_start[stop + 1]; query++) {
            const u8* in_b = sets + (i64)queries[query] * n;
            if (!in_b[u]) continue;
            i64 sum = 0;
            FOR_LANES (v, u) sum += inside[OWN(v)] & -(i64)in_b[v];
            sum = block_sum(sum);
            if (LANE == 0) atomic_add(answers + query, sum);
        }
    }
}
