// What each clade of weighted trees hands up its branch when all its tips are one group; see Clades
// in model/clade_sums.py. The operations are those of weigh_quadripartitions.cu, so skipping a
// clade there changes no bit. A lane is one tree. Bound by the latency of a fork's chain of
// products.
constexpr i32 THREADS = 32;

// A node's first two values are given. `waiting` has its triples and its quartets.
KERNEL(sum_clades,
       i32 trees,
       i32 nodes,
       f64 span_factor,
       In(i32, trees + 1) roots,
       In(i32, nodes) end,
       In(u8, nodes) is_duplication,
       In(u8, nodes) is_spanned,
       In(i32, nodes + 1) shared_start,
       Out(f64, nodes, 5) values,
       Out(f64, nodes, 2) waiting) {
    enum { SUPPORT, DECAY, MASS, OPEN, PARTED };
    enum { TRIPLES, QUARTETS };
    FOR_LANES (lane, lesser<i64>(THREADS, trees - BLOCK * THREADS)) {
        const i64 tree = BLOCK * THREADS + lane;
        ROLLED
        for (i64 node = roots[tree + 1] - 1; node >= roots[tree]; node--) {
            f64 *own = values + 5 * node, *waits = waiting + 2 * node;
            if (end[node] == node + 1) {
                own[MASS] = own[DECAY];
                own[OPEN] = own[PARTED] = waits[TRIPLES] = waits[QUARTETS] = 0;
                continue;
            }
            const f64 *x = own + 5, *y = values + 5 * (i64)end[node + 1];
            const f64 *of_x = waits + 2, *of_y = waiting + 2 * (i64)end[node + 1];
            const f64 joins = !is_duplication[node], middle = is_spanned[node] ? span_factor : 1;
            const f64 mass = x[MASS] + y[MASS] - (shared_start[node + 1] - shared_start[node]);
            const f64 pairs = x[MASS] * y[MASS];
            const f64 fresh = joins ? x[OPEN] + y[OPEN] + (pairs + pairs) : mass * mass - mass;
            const f64 balanced = x[PARTED] * (y[PARTED] + y[OPEN]) + x[OPEN] * y[PARTED];
            const f64 met = of_x[TRIPLES] * y[MASS] + of_y[TRIPLES] * x[MASS] + balanced * 0.25;
            const f64 grown = (x[PARTED] * y[MASS] + y[PARTED] * x[MASS]) * 0.5 * joins;
            waits[QUARTETS] = of_x[QUARTETS] + of_y[QUARTETS] + met * joins;
            waits[TRIPLES] = (of_x[TRIPLES] + of_y[TRIPLES] + grown) * own[DECAY];
            own[MASS] = mass * own[DECAY];
            own[OPEN] = fresh * (1 - own[SUPPORT]) * middle;
            own[PARTED] = ((x[PARTED] + y[PARTED]) * joins + fresh * own[SUPPORT]) * middle;
        }
    }
}
