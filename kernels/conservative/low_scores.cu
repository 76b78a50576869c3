// Counts, and perhaps collects, the quartets uu'|vv' of a split U|V whose strong score is below a
// ceiling. A block is a split, given by V, and a range for the last taxon u of the pair from U.
//
// From distances, with f(y) = d(u,y) - d(v,y), twice the score is f(v') - f(u') for one of the two
// orders of v and v'. So one scan for each v tells whether any of its quartets can be low, and a
// split costs O(n^3) where it has O(n^4) quartets. Bound by those scans, or by reading the table.
VARIANTS(u8, i16, i32, i64, f64)
constexpr i32 THREADS = 128;
constexpr i32 MAX_TAXA = 4096;

// A query is a row of `sides`, the range of u, and the count at which to stop. The split is of the
// taxa below `end`. With a capacity, scores go to `collected`, and counts[0] is how many were
// offered.
KERNEL(low_scores,
       i32 n,
       i32 end,
       i32 repeats,
       f64 ceiling,
       f64 slack,
       i64 capacity,
       In(T, _, _) data,
       In(u32, _, (n + 31) >> 5) sides,
       In(i32, _, 4) queries,
       Out(f64, _) collected,
       Out(i64, _) counts) {
    constexpr bool DISTANCES = IsDistance<T>::value;
    constexpr float AWAY = 0x1p120f;  // distances are scaled to below 2
    const i32 *query = queries + 4 * BLOCK, limit = query[3];
    if (limit <= 0) return;
    SHARED u16 members[MAX_TAXA];
    SHARED float away_if_in_u[DISTANCES ? MAX_TAXA : 1];
    SHARED i32 in_v, first_u, end_u;
    if (LANE == 0) {
        in_v = list_sides(sides + (i64)query[0] * ((n + 31) >> 5), end, members);
        for (end_u = end - in_v; end_u && members[in_v + end_u - 1] >= query[2];) end_u--;
        for (first_u = end_u; first_u && members[in_v + first_u - 1] >= query[1];) first_u--;
        // Once the buffer is full, the caller lowers the ceiling and asks again.
        if (capacity && atomic_add(counts, 0) > capacity) end_u = 0;
    }
    if (DISTANCES)
        FOR_LANES (y, end) away_if_in_u[y] = AWAY;
    barrier();
    if (DISTANCES)
        FOR_LANES (i, in_v) away_if_in_u[members[i]] = 0;
    barrier();
    const u16 *of_v = members, *of_u = members + in_v;

    i32 total = 0;
    for (i32 pair = first_u * in_v; pair < end_u * in_v && total < limit; pair++) {
        const i32 i = pair % in_v, u = of_u[pair / in_v], v = of_v[i];
        const i32 in_u = pair / in_v + repeats;  // the choices of u'
        i32 found = 0;
        auto collect = [&](f64 score) {
            const i64 place = atomic_add(counts, 1);
            if (place < capacity) collected[place] = score;
        };
        if constexpr (DISTANCES) {
            auto row = [&](i32 y) { return (const f64*)data + (i64)y * n; };
            const f64 *to_u = row(u), *to_v = row(v);
            f64 least_on_v = HUGE_SCORE, most_on_u = -HUGE_SCORE;
            FOR_LANES (y, u + 1)
                most_on_u = greater(most_on_u, to_u[y] - to_v[y] + (away_if_in_u[y] - AWAY));
            if (8 * in_v < end) {
                FOR_LANES (j, in_v) least_on_v = lesser(least_on_v, to_u[of_v[j]] - to_v[of_v[j]]);
            } else {
                FOR_LANES (y, end)
                    least_on_v = lesser(least_on_v, to_u[y] - to_v[y] + away_if_in_u[y]);
            }
            least_on_v = block_min(least_on_v), most_on_u = block_max(most_on_u);
            const f64 reach = 2 * ceiling + slack;
            if (least_on_v - most_on_u > reach) continue;

            // Of the two orders of v and v', the one with the lower cross sum stands for the
            // quartet.
            auto score = [&](f64 own, f64 swapped, f64 within, i32 v2, bool on_its_side) {
                const bool stands = (own < swapped) | ((own == swapped) & (v2 + repeats > v));
                return (stands & on_its_side) ? 0.5 * (own - within) : HUGE_SCORE;
            };
            // Counting vectorises, so only the runs that have a low score are walked to collect it.
            auto scan = [&](i32 stop, auto score_at) {
                for (i32 start = 0; start < stop; start += THREADS) {
                    const i32 length = lesser(THREADS, stop - start);
                    i64 low = 0;
                    FOR_LANES (y, length) low += score_at(start + y) < ceiling;
                    found += (i32)low;
                    if (low && capacity)
                        FOR_LANES (y, length)
                            if (score_at(start + y) < ceiling) collect(score_at(start + y));
                }
            };
            for (i32 k = 0; k < lesser(in_u, in_v) && found < limit; k++) {
                const i32 other = in_v < in_u ? of_v[k] : of_u[k];
                const f64 *to_other = row(other), uv = to_u[v], u_other = to_u[other],
                          v_other = to_v[other];
                if (in_v < in_u && u_other - v_other - most_on_u <= reach)
                    scan(u + repeats, [&](i32 u2) {
                        return score(u_other + to_v[u2],
                                     uv + to_other[u2],
                                     to_u[u2] + v_other,
                                     other,
                                     away_if_in_u[u2] > 0);
                    });
                if (in_v >= in_u && least_on_v - (u_other - v_other) <= reach)
                    scan(end, [&](i32 v2) {
                        return score(to_u[v2] + v_other,
                                     uv + to_other[v2],
                                     u_other + to_v[v2],
                                     v2,
                                     away_if_in_u[v2] == 0);
                    });
            }
        } else {
            for (i32 j = 0; j < i && found < limit; j++)
                FOR_LANES (k, in_u) {
                    const f64 score = score_of(data, n, false, u, of_u[k], v, of_v[j]);
                    found += score < ceiling;
                    if (score < ceiling && capacity) collect(score);
                }
        }
        total += block_sum(found);
    }
    if (LANE == 0 && !capacity) counts[BLOCK] = lesser(total, limit);
}
