// For a chain of nested clusters, which are prefixes of an order of the taxa: the least score of
// aa'|bb' over a <= a' and b' >= b, for each position a' and b. The index of a prefix is then a
// minimum over a corner of the result, so a whole chain costs O(n^4).
// A block is an a' and a tile of b. Bound by five operations a quartet, or by reading the table.
VARIANTS(u8, i16, i32, i64, f64)
constexpr i32 THREADS = 64;

// Distances must already be in the order; a table is read through it. Only b >= first_b[a'] are
// computed. With `repeats`, a may be a' and b' may be b.
KERNEL(chain_minima,
       i32 n,
       i32 rows,
       i32 weak,
       i32 repeats,
       In(T, _, _) data,
       In(i32, n) order,
       In(i32, rows) first_b,
       Out(f64, rows, n) minima) {
    const i32 tiles = (n + THREADS - 1) / THREADS, a2 = (i32)(BLOCK / tiles);
    const i32 start = first_b[a2] + BLOCK % tiles * THREADS;
    if (start >= n) return;
    alignas(64) f64 least[PER_LANE];
    FOR_LANES (lane, THREADS) least[MINE(lane)] = HUGE_SCORE;
    const i32 end_a = a2 + repeats;
    for (i32 b2 = start; b2 < n; b2++) {
        const i32 count = lesser(THREADS, b2 + repeats - start);
        if constexpr (IsDistance<T>::value) {
            const T *to_a2 = data + (i64)a2 * n, *to_b2 = data + (i64)b2 * n;
            auto sweep = [&](auto cross) {
                // Two a at a time share the loads; the last may stand in twice.
                for (i32 a = 0; a < end_a; a += 2) {
                    const T *one = data + (i64)a * n, *other = data + (i64)lesser(a + 1, end_a - 1) * n;
                    const f64 a2b2 = to_a2[b2], one_b2 = one[b2], other_b2 = other[b2];
                    const f64 one_a2 = one[a2], other_a2 = other[a2];
                    FOR_LANES (lane, count) {
                        const i32 b = start + lane;
                        const f64 first = cross(one[b] + a2b2, one_b2 + to_a2[b]) - (one_a2 + to_b2[b]);
                        const f64 second = cross(other[b] + a2b2, other_b2 + to_a2[b]) - (other_a2 + to_b2[b]);
                        least[MINE(lane)] = lesser(least[MINE(lane)], lesser(first, second));
                    }
                }
            };
            if (weak)
                sweep([](f64 x, f64 y) { return greater(x, y); });
            else
                sweep([](f64 x, f64 y) { return lesser(x, y); });
        } else {
            for (i32 a = 0; a < end_a; a++)
                FOR_LANES (lane, count)
                    least[MINE(lane)] = lesser(least[MINE(lane)],
                        2 * score_of(data, n, weak, order[a], order[a2], order[start + lane], order[b2]));
        }
    }
    FOR_LANES (lane, lesser(THREADS, n - start)) minima[(i64)a2 * n + start + lane] = 0.5 * least[MINE(lane)];
}
