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

// A row has a column for each c and d. A GPU lane takes one column, and a core all, as vectors.
#if MANY_LANES
typedef f64 Columns;
constexpr i32 TEAMS = THREADS / COLUMNS, MINE_OF_A_ROW = 1;
#define TEAM (LANE / COLUMNS)
#define FOR_MY_COLUMNS(i) for (i32 i = LANE % COLUMNS, once = 1; once; once = 0)
#else
typedef f64 Columns __attribute__((vector_size(32), aligned(8), may_alias));
constexpr i32 TEAMS = 1, MINE_OF_A_ROW = COLUMNS / 4;
#define TEAM 0
#define FOR_MY_COLUMNS(i) FOR_UNROLLED (i, MINE_OF_A_ROW)
#endif
constexpr i32 WIDTH = sizeof(Columns) / sizeof(f64);
constexpr i32 ROW = COLUMNS / WIDTH, SIDE = PACK / WIDTH;  // in Columns

// A fork's masses from one side, for the c and the d of column i.
#define OF_C(side, i) ((const Columns*)of_c)[((i64)fork * 3 + (side)) * SIDE + (i) % SIDE]
#define OF_D(side, i) of_d[((i64)fork * 3 + (side)) * PACK + (i) / SIDE]

// For one gene, whose forks are [first, end). On the way up, `reach` and `held` take each clade's
// open and parted pairs cd; on the way down, what an open and a parted pair ab there will earn.
DEVICE void find_reaches(i32 first,
                         i32 end,
                         const i32* __restrict__ links,
                         const f64* __restrict__ branches,
                         const f64* __restrict__ of_c,
                         const f64* __restrict__ of_d,
                         Columns* reach,
                         Columns* held) {
    const Columns zero = {};
    auto pass_branch = [&](i32 fork) {
        const f64 factor = branches[2 * (i64)fork + 1];
        const i32 own = (fork - first) * ROW;
        if (factor != 1) FOR_MY_COLUMNS(i) reach[own + i] *= factor, held[own + i] *= factor;
    };
    ROLLED
    for (i32 fork = first; fork < end; fork++) {
        const i32* link = links + 3 * (i64)fork;
        const i32 own = (fork - first) * ROW, x = (link[0] - first) * ROW,
                  y = (link[1] - first) * ROW;
        const f64 s = branches[2 * (i64)fork];
        if (link[2]) {
            FOR_MY_COLUMNS(i) reach[own + i] = zero, held[own + i] = OF_C(2, i) * OF_D(2, i);
            continue;
        }
        auto join = [&](bool has_x, bool has_y, i32 one, i32 other) {
            FOR_MY_COLUMNS(i) {
                Columns fresh = OF_C(0, i) * OF_D(1, i) + OF_C(1, i) * OF_D(0, i);
                if (has_x) fresh += has_y ? reach[one + i] + reach[other + i] : reach[one + i];
                Columns parted = fresh * s;
                if (has_x) parted += has_y ? held[one + i] + held[other + i] : held[one + i];
                held[own + i] = parted, reach[own + i] = fresh * (1 - s);
            }
        };
        if (x >= 0 && y >= 0)
            join(true, true, x, y);
        else if (x >= 0 || y >= 0)
            join(true, false, greater(x, y), 0);
        else
            join(false, false, 0, 0);
        pass_branch(fork);
    }
    if (first < end) FOR_MY_COLUMNS(i)
    reach[(end - 1 - first) * ROW + i] = held[(end - 1 - first) * ROW + i] = zero;
    ROLLED
    for (i32 fork = end - 1; fork >= first; fork--) {
        const i32* link = links + 3 * (i64)fork;
        const i32 own = (fork - first) * ROW, y = (link[1] - first) * ROW;
        auto descend = [&](i32 side, bool is_balanced) {
            const i32 child = (link[side] - first) * ROW;
            const f64 s = branches[2 * (i64)link[side]];
            if (link[2]) {
                FOR_MY_COLUMNS(i) reach[child + i] = held[child + i] = held[own + i];
                return;
            }
            FOR_MY_COLUMNS(i) {
                Columns as_parted = held[own + i] + (OF_C(1 - side, i) * OF_D(2, i) +
                                                     OF_C(2, i) * OF_D(1 - side, i));
                Columns as_open = reach[own + i];
                if (is_balanced) as_parted += held[y + i] + reach[y + i], as_open += held[y + i];
                held[child + i] = as_parted, reach[child + i] = as_parted * s + as_open * (1 - s);
            }
            pass_branch(link[side]);
        };
        if (link[0] >= 0 && y >= 0)
            descend(0, true);
        else if (link[0] >= 0)
            descend(0, false);
        if (y >= 0) descend(1, false);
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
       In(f64, forks, 2) branches,
       In(f64, _, forks, 3, PACK) masses,
       In(i32, chunks* choose2(groups) + 1) row_start,
       In(i32, _) meeting_forks,
       In(f64, _) meeting_weights,
       Out(f64, _, choose2(groups), COLUMNS) all_sums,
       Out(f64, _, 2 * most_forks, COLUMNS) scratch,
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
    Columns *reaches = (Columns*)scratch + slot * 2 * most_forks * ROW,
            *held = reaches + most_forks * ROW;
    auto of_group = [&](i32 group) {
        return masses + (i64)(group / PACK) * forks * 3 * PACK + group % PACK;
    };
    const i32 from_chunk = first_chunk + part;
    const i32 end_chunk = step == ALL ? chunks : from_chunk + (step == SUM_A_CHUNK);

    ROLLED
    for (i32 chunk = from_chunk; chunk < end_chunk; chunk++) {
        barrier();
        const i32 base = fork_start[chunk_genes[chunk]];
        ROLLED
        for (i32 gene = chunk_genes[chunk] + TEAM; gene < chunk_genes[chunk + 1]; gene += TEAMS) {
            const i32 offset = (fork_start[gene] - base) * ROW;
            find_reaches(fork_start[gene],
                         fork_start[gene + 1],
                         links,
                         branches,
                         of_group(tile_c),
                         of_group(tile_d),
                         reaches + offset,
                         held + (MANY_LANES ? offset : 0));
        }
        barrier();
        const i32* starts = row_start + (i64)chunk * pairs;
        ROLLED
        for (i32 pair = (i32)choose2(first_b) + TEAM; pair < end_row; pair += TEAMS) {
            Columns *stored = (Columns*)sums + (i64)pair * ROW, sum[MINE_OF_A_ROW] = {};
            ROLLED
            for (i32 meeting = starts[pair]; meeting < starts[pair + 1]; meeting++) {
                const f64 weight = meeting_weights[meeting];
                const Columns* reach = reaches + meeting_forks[meeting] * ROW;
                FOR_MY_COLUMNS(i) sum[i % MINE_OF_A_ROW] += weight * reach[i];
            }
            if (chunk > from_chunk)
                FOR_MY_COLUMNS(i) stored[i] += sum[i % MINE_OF_A_ROW];
            else
                FOR_MY_COLUMNS(i) stored[i] = sum[i % MINE_OF_A_ROW];
        }
    }
    if (step == SUM_A_CHUNK) return;
    barrier();

    const i64 sets = choose4(end_d) - choose4(first_d);
    ROLLED
    for (i32 turn = TEAM;; turn += TEAMS) {
        const i32 row =
            greater(first_b, 1) * COLUMNS + (turn / PACK * parts + part) * PACK + turn % PACK;
        if (row >= end_d * COLUMNS) break;
        const i32 b = row / COLUMNS, c = tile_c + row % PACK, d = tile_d + row % COLUMNS / PACK;
        if (c >= d || d >= end_d || greater(b, d) < first_d || b == c || b == d) continue;
        // With b, c and d sorted as p < q < r, a lies below p, between p and q, or above q.
        const i32 p = lesser(b, c), r = greater(b, d), q = b + c + d - p - r;
        T* of_r = table + (choose4(r) - choose4(first_d));
        const f64* sum = sums + choose2(b) * COLUMNS + row % COLUMNS;
        auto add = [&](i32 from, i32 to, T* entries, auto rank) {
            ROLLED
            for (i32 a = from + LANE % COLUMNS; a < lesser(to, b); a += MANY_LANES ? COLUMNS : 1) {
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
#undef FOR_MY_COLUMNS
#undef OF_C
#undef OF_D
