// For a chain of nested clusters, which are prefixes of an order of the taxa: the least score of
// aa'|bb' over a <= a' and b' >= b, for each position a' and b. The index of a prefix is then a
// minimum over a corner of the result, so a whole chain costs O(n^4).
// A block is an a' and a tile of b. Bound by two comparisons a quartet, or by reading the table.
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
    if constexpr (IsDistance<T>::value) {
        // With p(y) = d(a,y) - d(a',y) - d(a,a'), twice the score is the greater (weak) or the
        // lesser of p(b) and p(b'), plus a term without a. So each quartet costs two comparisons.
        const T* to_a2 = data + (i64)a2 * n;
        auto sweep = [&](auto cross) {
            ROLLED
            for (i32 first = 0; first < end_a; first += PACK) {
                auto p = [&](i32 i, i32 y) {
                    const i32 a = lesser(first + i, end_a - 1);  // the last may stand in again
                    return data[(i64)a * n + y] - to_a2[y] - to_a2[a];
                };
                alignas(64) f64 at_b[PACK][PER_LANE], at_b2[PACK];
                FOR_UNROLLED (i, PACK)
                    FOR_LANES (lane, lesser(THREADS, n - start))
                        at_b[i][MINE(lane)] = p(i, start + lane);
                ROLLED
                for (i32 b2 = start; b2 < n; b2++) {
                    const T* to_b2 = data + (i64)b2 * n;
                    FOR_UNROLLED (i, PACK) at_b2[i] = p(i, b2);
                    FOR_LANES (lane, lesser(THREADS, b2 + repeats - start)) {
                        f64 over_a = cross(at_b[0][MINE(lane)], at_b2[0]);
                        FOR_UNROLLED (i, PACK - 1)
                            over_a = lesser(over_a, cross(at_b[i + 1][MINE(lane)], at_b2[i + 1]));
                        const f64 rest = to_a2[start + lane] + to_a2[b2] - to_b2[start + lane];
                        least[MINE(lane)] = lesser(least[MINE(lane)], over_a + rest);
                    }
                }
            }
        };
        if (weak)
            sweep([](f64 x, f64 y) { return greater(x, y); });
        else
            sweep([](f64 x, f64 y) { return lesser(x, y); });
    } else {
        for (i32 b2 = start; b2 < n; b2++)
            for (i32 a = 0; a < end_a; a++)
                FOR_LANES (lane, lesser(THREADS, b2 - start))
                    least[MINE(lane)] = lesser(least[MINE(lane)],
                                               2 * score_of(data,
                                                            n,
                                                            weak,
                                                            order[a],
                                                            order[a2],
                                                            order[start + lane],
                                                            order[b2]));
    }
    FOR_LANES (lane, lesser(THREADS, n - start))
        minima[(i64)a2 * n + start + lane] = 0.5 * least[MINE(lane)];
}
