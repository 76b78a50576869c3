// The Buneman index of every cluster of a hierarchy in O(n^3). With f(y) = d(p,y) - d(y,q), twice
// the index of U|V is the least, over p in U and q in V, of (min of f on V) - (max of f on U).
//
// Clusters are runs of taxa. A block is a taxon p and a tile of q; it goes up the clusters that
// hold p for the maxima, then down for the minima. Bound by reading the tile from cache.
constexpr i32 THREADS = 64;

// tiles[t][y] is the distances from y to tile t. The parent of a top cluster is -1.
// indices must start high; a negative index comes out as 0.
KERNEL(buneman_indices,
       i32 n,
       i32 clusters,
       i32 levels,
       In(f64, n, n) distances,
       In(f64, _, n, THREADS) tiles,
       In(i32, n) smallest_holding,
       In(i32, clusters, 3) start_stop_parent,
       Out(f64, _, levels, THREADS) maxima,
       Out(i32, _, levels) paths,
       Out(f64, clusters) indices) {
    const i32 p = BLOCK % n, first_q = (i32)(BLOCK / n) * THREADS;
    const f64 *from_p = distances + (i64)p * n, *tile = tiles + (i64)first_q * n;
    f64* inside = maxima + SLOT * levels * THREADS;
    i32* path = paths + SLOT * levels;
    alignas(64) f64 extreme[PER_LANE];
    // Keeps the greatest of sign * f.
    auto take_in = [&](i32 begin, i32 end, f64 sign) {
        i32 y = begin;
        auto f = [&](i32 at, i32 lane) {
            return sign * (from_p[at] - tile[(i64)at * THREADS + lane]);
        };
        for (; y + 4 <= end; y += 4)
            FOR_LANES (lane, THREADS)
                extreme[MINE(lane)] = greater(extreme[MINE(lane)],
                                              greater(greater(f(y, lane), f(y + 1, lane)),
                                                      greater(f(y + 2, lane), f(y + 3, lane))));
        for (; y < end; y++)
            FOR_LANES (lane, THREADS)
                extreme[MINE(lane)] = greater(extreme[MINE(lane)], f(y, lane));
    };

    FOR_LANES (lane, THREADS) extreme[MINE(lane)] = -HUGE_SCORE;
    i32 depth = 0, start = p, stop = p;
    for (i32 cluster = smallest_holding[p]; cluster >= 0;
         cluster = start_stop_parent[3 * cluster + 2]) {
        const i32* run = start_stop_parent + 3 * cluster;
        if (run[0] <= first_q && lesser(n, first_q + THREADS) <= run[1]) break;  // no q is outside
        take_in(run[0], start, 1);
        take_in(stop, run[1], 1);
        start = run[0], stop = run[1];
        FOR_LANES (lane, THREADS) inside[depth * THREADS + lane] = extreme[MINE(lane)];
        if (LANE == 0) path[depth] = cluster;
        depth++;
    }
    barrier();

    FOR_LANES (lane, THREADS) extreme[MINE(lane)] = -HUGE_SCORE;
    start = 0, stop = n;
    while (depth--) {
        const i32* run = start_stop_parent + 3 * path[depth];
        take_in(start, run[0], -1);
        take_in(run[1], stop, -1);
        start = run[0], stop = run[1];
        f64 least = HUGE_SCORE;
        FOR_LANES (lane, THREADS) {
            const i32 q = first_q + lane;
            const f64 gap = -extreme[MINE(lane)] - inside[depth * THREADS + lane];
            least = lesser(least, (q < start) | ((q >= stop) & (q < n)) ? gap : HUGE_SCORE);
        }
        least = block_min(least);
        if (LANE == 0) atomic_min(indices + path[depth], least > 0 ? 0.5 * least : 0.0);
    }
}
