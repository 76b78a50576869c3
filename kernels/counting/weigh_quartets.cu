// Adds gene trees' weighted quartets to a table whose taxa are groups of their tips.
//
// Of a quartet's two pairs, call ab the one that meets lower, or in the first child where neither
// does. Its weight is that of the pair ab where it meets, times a *reach* of that fork for cd. So
// the table is a product of two matrices: the sparse one of pair_meetings.cu, and the reaches.
//
// A block is a tile of 8 c by 4 d. For each chunk of genes it works out the tile's reaches, a gene
// to a team of 32 lanes, and then each pair ab sums a few of them. Every sum has one fixed order,
// and is rounded before it is added to the table. Where the tiles are too few for the device, a
// block is one tile and chunk, and the caller adds those up in the same order. Bound by reading
// reaches from cache.
VARIANTS(i32, i64)
constexpr i32 THREADS = 256;
constexpr i32 COLUMNS = 32;

#if MANY_LANES
constexpr i32 TEAMS = THREADS / COLUMNS, MY_COLUMNS = 1;
#define TEAM (LANE / COLUMNS)
#define FOR_COLUMNS(column) for (i32 column = LANE % COLUMNS, once = 1; once; once = 0)
#define FOR_TILE(c, d) \
    for (i32 c = LANE % PACK, d = LANE % COLUMNS / PACK, once = 1; once; once = 0)
#else
constexpr i32 TEAMS = 1, MY_COLUMNS = COLUMNS;
#define TEAM 0
#define FOR_COLUMNS(column) \
    _Pragma("GCC unroll 32") for (i32 column = 0; column < COLUMNS; column++)
#define FOR_TILE(c, d) \
    FOR_UNROLLED (d, COLUMNS / PACK) _Pragma("omp simd") for (i32 c = 0; c < PACK; c++)
#endif

// For one gene, whose forks are [first, end). On the way up, `reach` and `held` take each clade's
// open and parted pairs cd; on the way down, what an open and a parted pair ab there will earn.
DEVICE void find_reaches(i32 first,
                         i32 end,
                         const i32* __restrict__ links,
                         const f64* __restrict__ support,
                         const f64* __restrict__ of_c,
                         const f64* __restrict__ of_d,
                         const f64* __restrict__ zeros,
                         f64* reach,
                         f64* held) {
    auto row = [&](f64* rows, i32 fork) { return rows + (i64)(fork - first) * COLUMNS; };
    auto or_zeros = [&](f64* rows, i32 fork) { return fork < 0 ? zeros : row(rows, fork); };
    ROLLED
    for (i32 fork = first; fork < end; fork++) {
        const i32* link = links + 3 * (i64)fork;
        const f64 *mc = of_c + (i64)fork * 3 * PACK, *md = of_d + (i64)fork * 3 * PACK;
        f64 *open = row(reach, fork), *parted = row(held, fork);
        if (link[2]) {
            FOR_TILE(c, d)
            open[d * PACK + c] = 0, parted[d * PACK + c] = mc[2 * PACK + c] * md[2 * PACK + d];
            continue;
        }
        const f64 s = support[fork], *open_x = or_zeros(reach, link[0]),
                  *open_y = or_zeros(reach, link[1]);
        const f64 *parted_x = or_zeros(held, link[0]), *parted_y = or_zeros(held, link[1]);
        FOR_TILE(c, d) {
            const i32 i = d * PACK + c;
            const f64 fresh = open_x[i] + open_y[i] + (mc[c] * md[PACK + d] + mc[PACK + c] * md[d]);
            parted[i] = parted_x[i] + parted_y[i] + fresh * s;
            open[i] = fresh * (1 - s);
        }
    }
    if (first < end)
        FOR_TILE(c, d) row(reach, end - 1)[d * PACK + c] = row(held, end - 1)[d * PACK + c] = 0;
    ROLLED
    for (i32 fork = end - 1; fork >= first; fork--) {
        const i32* link = links + 3 * (i64)fork;
        const f64 *mc = of_c + (i64)fork * 3 * PACK, *md = of_d + (i64)fork * 3 * PACK;
        const f64 *if_open = row(reach, fork), *if_parted = row(held, fork);
        auto descend = [&](i32 child, i32 sibling, auto balanced) {
            f64 *open = row(reach, child), *parted = row(held, child);
            const f64 s = support[child];
            if (link[2]) {
                FOR_TILE(c, d) open[d * PACK + c] = parted[d * PACK + c] = if_parted[d * PACK + c];
                return;
            }
            FOR_TILE(c, d) {
                const i32 i = d * PACK + c;
                f64 as_parted = if_parted[i] + (mc[sibling + c] * md[2 * PACK + d] +
                                                mc[2 * PACK + c] * md[sibling + d]);
                f64 as_open = if_open[i];
                balanced(i, as_parted, as_open);
                parted[i] = as_parted, open[i] = as_parted * s + as_open * (1 - s);
            }
        };
        auto none = [](i32, f64&, f64&) {};
        if (link[0] >= 0 && link[1] >= 0) {
            const f64 *open_y = row(reach, link[1]), *parted_y = row(held, link[1]);
            descend(link[0], PACK, [&](i32 i, f64& as_parted, f64& as_open) {
                as_parted += parted_y[i] + open_y[i], as_open += parted_y[i];
            });
        } else if (link[0] >= 0) {
            descend(link[0], PACK, none);
        }
        if (link[1] >= 0) descend(link[1], 0, none);
    }
}

// The table holds the sets whose last group is in [first_d, end_d). `row_start` is by chunk and
// pair. A block's sums are by pair, and its slot has `most_forks` reaches and as many rows again.
// By `step`, a block does all for its tile; or sums one chunk, from `first_chunk` on; or adds one
// of so many `parts` of its tile's finished sums to the table.
enum { ALL, SUM_A_CHUNK, ADD_A_PART };

KERNEL(weigh_quartets,
       i32 groups,
       i32 first_d,
       i32 end_d,
       i32 step,
       i32 tile_count,
       i32 first_chunk,
       i32 parts,
       i32 chunks,
       i32 forks,
       i32 most_forks,
       f64 half,
       In(i32, tile_count, 2) tiles,
       In(i32, chunks + 1) chunk_genes,
       In(i32, _) fork_start,
       In(i32, forks, 3) links,
       In(f64, forks) fork_support,
       In(f64, _, forks, 3, PACK) masses,
       In(i32, chunks* choose2(groups) + 1) row_start,
       In(i32, _) meeting_forks,
       In(f64, _) meeting_weights,
       Out(f64, _, choose2(groups), COLUMNS) all_sums,
       Out(f64, _, 2 * most_forks + 1, COLUMNS) scratch,
       Out(T, 3, choose4(end_d) - choose4(first_d)) table) {
    const i32 tile = (i32)BLOCK % tile_count, part = (i32)BLOCK / tile_count;
    const i32 tile_c = tiles[2 * tile], tile_d = tiles[2 * tile + 1];
    const i32 pairs = (i32)choose2(groups), end_row = (i32)choose2(end_d);
    const i32 first_b = tile_d + COLUMNS / PACK > first_d ? 0 : first_d;
    f64* sums = all_sums + (step == ALL           ? SLOT
                            : step == SUM_A_CHUNK ? BLOCK
                                                  : tile) *
                               pairs * COLUMNS;
    const i64 slot = step == ADD_A_PART ? 0 : SLOT;
    f64 *zeros = scratch + slot * (2 * (i64)most_forks + 1) * COLUMNS, *reaches = zeros + COLUMNS;
    f64* held = reaches + (i64)most_forks * COLUMNS;
    auto of_group = [&](i32 group) {
        return masses + (i64)(group / PACK) * forks * 3 * PACK + group % PACK;
    };
    const i32 from_chunk = first_chunk + part;
    const i32 end_chunk = step == ALL ? chunks : from_chunk + (step == SUM_A_CHUNK);
    FOR_LANES (i, step == ADD_A_PART ? 0 : COLUMNS) zeros[i] = 0;

    ROLLED
    for (i32 chunk = from_chunk; chunk < end_chunk; chunk++) {
        barrier();
        const i32 base = fork_start[chunk_genes[chunk]];
        ROLLED
        for (i32 gene = chunk_genes[chunk] + TEAM; gene < chunk_genes[chunk + 1]; gene += TEAMS) {
            const i64 offset = (i64)(fork_start[gene] - base) * COLUMNS;
            find_reaches(fork_start[gene],
                         fork_start[gene + 1],
                         links,
                         fork_support,
                         of_group(tile_c),
                         of_group(tile_d),
                         zeros,
                         reaches + offset,
                         held + (MANY_LANES ? offset : 0));
        }
        barrier();
        const i32* starts = row_start + (i64)chunk * pairs;
        ROLLED
        for (i32 pair = (i32)choose2(first_b) + TEAM; pair < end_row; pair += TEAMS) {
            f64* stored = sums + (i64)pair * COLUMNS;
            const f64* before = chunk > from_chunk ? stored : zeros;
            f64 sum[MY_COLUMNS] = {};
            for (i32 meeting = starts[pair]; meeting < starts[pair + 1]; meeting++) {
                const f64 weight = meeting_weights[meeting];
                const f64* reach = reaches + (i64)meeting_forks[meeting] * COLUMNS;
                FOR_COLUMNS(i) sum[i % MY_COLUMNS] += weight * reach[i];
            }
            FOR_COLUMNS(i) stored[i] = before[i] + sum[i % MY_COLUMNS];
        }
    }
    if (step == SUM_A_CHUNK) return;
    barrier();

    const i64 sets = choose4(end_d) - choose4(first_d);
    ROLLED
    for (i32 row = greater(first_b, 1) * COLUMNS + part * TEAMS + TEAM; row < end_d * COLUMNS;
         row += parts * TEAMS) {
        const i32 b = row / COLUMNS, c = tile_c + row % PACK, d = tile_d + row % COLUMNS / PACK;
        if (c >= d || d >= end_d || greater(b, d) < first_d || b == c || b == d) continue;
        // With b, c and d sorted as p < q < r, a lies below p, between p and q, or above q.
        const i32 p = lesser(b, c), r = greater(b, d), q = b + c + d - p - r;
        T* of_r = table + (choose4(r) - choose4(first_d));
        const f64* sum = sums + choose2(b) * COLUMNS + row % COLUMNS;
        auto add = [&](i32 from, i32 to, T* entries, auto rank) {
            ROLLED
            for (i32 a = from + LANE % COLUMNS; a < lesser(to, b); a += COLUMNS / MY_COLUMNS) {
                T* entry = entries + rank(a);
                prefetch(entry + PACK);
                atomic_add(entry, (T)(sum[a * COLUMNS] + half));
            }
        };
        add(0, p, of_r + ((b > c) + (b > d)) * sets + choose2(p) + choose3(q), [](i32 a) {
            return (i64)a;
        });
        add(p + 1, q, of_r + (b == q ? 2 : 1) * sets + p + choose3(q), [](i32 a) {
            return choose2(a);
        });
        add(q + 1, r, of_r + p + choose2(q), [](i32 a) { return choose3(a); });
    }
}

#undef TEAM
#undef FOR_COLUMNS
#undef FOR_TILE
