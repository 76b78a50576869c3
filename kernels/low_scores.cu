// Counts, and perhaps collects, the quartets uu'|vv' of a split U|V whose strong score is below a
// ceiling. A block is a split, given by V, and the last taxon u of the pair from U.
//
// From distances, with f(y) = d(u,y) - d(v,y), twice the score is f(v') - f(u') for one of the two
// orders of v and v'. So one scan for each v tells whether any of its quartets can be low, and a
// split costs O(n^3) where it has O(n^4) quartets. Bound by those scans, or by reading the table.
VARIANTS(u8, i16, i32, i64, f64)
constexpr i32 THREADS = 128;
constexpr i32 MAX_TAXA = 4096;

// A query is a row of `sides`, u, and the count at which to stop. The split is of the taxa below
// `end`. With a capacity, scores go to `collected`, and counts[0] is how many were offered.
KERNEL(low_scores,
       i32 n,
       i32 end,
       i32 repeats,
       f64 ceiling,
       f64 slack,
       i64 capacity,
       In(T, _, _) data,
       In(u32, _, (n + 31) >> 5) sides,
       In(i32, _, 3) queries,
       Out(f64, _) collected,
       Out(i64, _) counts) {
    constexpr bool DISTANCES = IsDistance<T>::value;
    constexpr float AWAY = 0x1p120f;  // distances are scaled to below 2
    const i32 u = queries[3 * BLOCK + 1], limit = queries[3 * BLOCK + 2];
    SHARED u16 members[MAX_TAXA];
    SHARED float away_if_in_u[DISTANCES ? MAX_TAXA : 1];
    SHARED i32 in_v, in_u;
    if (LANE == 0) {
        in_v = list_sides(sides + (i64)queries[3 * BLOCK] * ((n + 31) >> 5), end, members);
        for (in_u = end - in_v; in_u && members[in_v + in_u - 1] >= u + repeats;) in_u--;
        // Once the buffer is full, the caller lowers the ceiling and asks again.
        if (capacity && atomic_add(counts, 0) > capacity) in_u = 0;
    }
    if (DISTANCES) FOR_LANES (y, end) away_if_in_u[y] = AWAY;
    barrier();
    if (DISTANCES) FOR_LANES (i, in_v) away_if_in_u[members[i]] = 0;
    barrier();
    const u16 *of_v = members, *of_u = members + in_v;

    i32 total = 0;
    for (i32 i = 0; i < in_v && in_u && total < limit; i++) {
        const i32 v = of_v[i];
        i32 found = 0;
        auto visit = [&](i32 u2, i32 v2) {
            if constexpr (DISTANCES) {
                const f64 own = data[(i64)u * n + v2] + data[(i64)v * n + u2];
                const f64 swapped = data[(i64)u * n + v] + data[(i64)u2 * n + v2];
                if (swapped < own || (swapped == own && v2 < v) || (v2 == v && !repeats)) return;
            }
            const f64 score = score_of(data, n, false, u, u2, v, v2);
            if (score >= ceiling) return;
            found++;
            if (!capacity) return;
            const i64 place = atomic_add(counts, 1);
            if (place < capacity) collected[place] = score;
        };
        if constexpr (DISTANCES) {
            const T *to_u = data + (i64)u * n, *to_v = data + (i64)v * n;
            f64 least_on_v = HUGE_SCORE, most_on_u = -HUGE_SCORE;
            FOR_LANES (y, end) {
                const f64 f = to_u[y] - to_v[y], away = away_if_in_u[y];
                least_on_v = lesser(least_on_v, f + away);
                most_on_u = greater(most_on_u, f + (away - AWAY));
            }
            least_on_v = block_min(least_on_v), most_on_u = block_max(most_on_u);
            const f64 reach = 2 * ceiling + slack;
            if (least_on_v - most_on_u > reach) continue;
            if (in_v < in_u) {
                for (i32 j = 0; j < in_v && found < limit; j++)
                    if (to_u[of_v[j]] - to_v[of_v[j]] - most_on_u <= reach)
                        FOR_LANES (k, in_u) visit(of_u[k], of_v[j]);
            } else {
                for (i32 k = 0; k < in_u && found < limit; k++)
                    if (least_on_v - (to_u[of_u[k]] - to_v[of_u[k]]) <= reach)
                        FOR_LANES (j, in_v) visit(of_u[k], of_v[j]);
            }
        } else {
            for (i32 j = 0; j < i && found < limit; j++) FOR_LANES (k, in_u) visit(of_u[k], of_v[j]);
        }
        total += block_sum(found);
    }
    if (LANE == 0 && !capacity) counts[BLOCK] = lesser(total, limit);
}
