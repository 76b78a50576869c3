// Adds gene trees' weighted quartets to a table whose taxa are groups of their tips.
//
// Of a quartet's two pairs, call ab the one that meets lower, or in the second child where neither
// does. Its weight is that of the pair ab where it meets, times a *reach* of that fork for cd. So
// the table is a product of two matrices: the sparse one of pair_meetings.cu, and the reaches.
//
// A block is a tile of 8 c by 8 d. For each chunk of genes it works out the tile's reaches, a gene
// to a team of 64 lanes, and then each pair ab sums a few of them. Every sum has one fixed order,
// and is rounded before it is added to the table. Bound by reading reaches from cache.
VARIANTS(i32, i64)
constexpr i32 THREADS = 256;
constexpr i32 COLUMNS = 64;
constexpr i32 MOST_TEAMS = 4;
constexpr i32 AHEAD = 4;  // rows of sums, which lie beyond the second cache
WITHIN_64_REGISTERS

// A row has a column for each c and d. A GPU lane takes one column, and a core all, as vectors.
#if MANY_LANES
typedef f64 Columns;
constexpr i32 TEAM_LANES = COLUMNS, TEAMS = MOST_TEAMS, WIDTH = 1, SIDE = 1;
#else
#if defined(__AVX512F__)
constexpr i32 WIDTH = 8;
#else
constexpr i32 WIDTH = 4;
#endif
typedef f64 Columns __attribute__((vector_size(8 * WIDTH), aligned(8), may_alias));
constexpr i32 TEAM_LANES = 1, TEAMS = 1, SIDE = PACK / WIDTH;
#endif
// In Columns: a row, a lane's share of it, and as much of that as can be summed in registers.
constexpr i32 ROW = COLUMNS / WIDTH, SHARE = ROW / TEAM_LANES, AT_ONCE = SHARE < 8 ? SHARE : 8;
#define TEAM (LANE / TEAM_LANES)
#define MEMBER (LANE % TEAM_LANES)

// Of a lane's c, and then of its d.
struct Masses {
    Columns of[2 * SIDE];
};

#if MANY_LANES
DEVICE f64 of_d(const Masses& masses, i32) { return masses.of[1]; }
#else
DEVICE f64 of_d(const Masses& masses, i32 i) {
    return masses.of[SIDE + i / SIDE / WIDTH][i / SIDE % WIDTH];
}
#endif

// Adds the pairs cd that have one tip in each.
DEVICE void add_across(Columns* pairs, const Masses& x, const Masses& y) {
    FOR_UNROLLED (i, SHARE) pairs[i] += x.of[i % SIDE] * of_d(y, i) + y.of[i % SIDE] * of_d(x, i);
}

// One gene, as fork_links.cu gives it, and a lane's share of the rows that are worked out for it.
// Masses are by link, so those of single groups lie before the first fork's.
struct Gene {
    i32 forks;
    u32 packs;
    const i32 *links, *shared_groups;
    const f64* branches;
    Masses* masses;
    Columns *reach, *held;
};

DEVICE Masses& masses_of(const Gene& gene, i32 link) { return gene.masses[link * TEAM_LANES]; }

DEVICE Masses from_side(const Gene& gene, i32 fork, i32 side) {
    const Masses& below = masses_of(gene, gene.links[5 * fork + side]);
    Masses arrived;
    FOR_UNROLLED (i, 2 * SIDE) arrived.of[i] = below.of[i] * gene.branches[4 * fork + side];
    return arrived;
}

// Most clades hold none of the tile's pairs, and are skipped on the way up.
DEVICE bool has_pairs(const Gene& gene, i32 link) {
    return link >= 0 && (gene.links[5 * link + 2] & gene.packs) == gene.packs;
}

// Leaves each clade's masses, its open pairs cd in `reach`, and its parted pairs in `held`.
DEVICE void go_up(const Gene& gene) {
    ROLLED
    for (i32 fork = 0; fork < gene.forks - 1; fork++) {
        const i32* link = gene.links + 5 * fork;
        const Masses x = from_side(gene, fork, 0), y = from_side(gene, fork, 1);
        Masses own;
        FOR_UNROLLED (i, 2 * SIDE) own.of[i] = x.of[i] + y.of[i];
        ROLLED
        for (i32 s = link[3]; s < link[4]; s++)
            FOR_UNROLLED (i, 2 * SIDE) own.of[i] -= masses_of(gene, ~gene.shared_groups[s]).of[i];
        masses_of(gene, fork) = own;
        if (!has_pairs(gene, fork)) continue;

        Columns open[SHARE] = {}, parted[SHARE] = {};
        if (link[3] >= 0) {
            FOR_UNROLLED (i, SHARE) parted[i] = own.of[i % SIDE] * of_d(own, i);
        } else {
            FOR_UNROLLED (side, 2)
                if (has_pairs(gene, link[side]))
                    FOR_UNROLLED (i, SHARE) {
                        open[i] += gene.reach[link[side] * ROW + i];
                        parted[i] += gene.held[link[side] * ROW + i];
                    }
            const f64 s = gene.branches[4 * fork + 2], factor = gene.branches[4 * fork + 3];
            add_across(open, x, y);
            FOR_UNROLLED (i, SHARE) parted[i] += open[i] * s, open[i] *= 1 - s;
            if (factor != 1)
                FOR_UNROLLED (i, SHARE) open[i] *= factor, parted[i] *= factor;
        }
        FOR_UNROLLED (i, SHARE)
            gene.reach[fork * ROW + i] = open[i], gene.held[fork * ROW + i] = parted[i];
    }
}

// What an open and a parted pair ab at a fork will earn, and the masses outside it.
struct Above {
    Columns reach[SHARE], held[SHARE];
    Masses outside;
};

// From a fork to its child on one side. `beside` is from the other.
DEVICE void descend(const Gene& gene, i32 fork, i32 side, const Masses& beside, Above& above) {
    const i32 *link = gene.links + 5 * fork, child = link[side];
    if (link[3] >= 0) {
        FOR_UNROLLED (i, SHARE) above.reach[i] = above.held[i];
    } else {
        add_across(above.held, beside, above.outside);
        if (side == 1 && has_pairs(gene, link[0]))
            FOR_UNROLLED (i, SHARE) {
                const Columns parted = gene.held[link[0] * ROW + i];
                above.held[i] += parted + gene.reach[link[0] * ROW + i], above.reach[i] += parted;
            }
        const f64 s = gene.branches[4 * child + 2], factor = gene.branches[4 * child + 3];
        FOR_UNROLLED (i, SHARE) above.reach[i] = above.held[i] * s + above.reach[i] * (1 - s);
        if (factor != 1)
            FOR_UNROLLED (i, SHARE) above.reach[i] *= factor, above.held[i] *= factor;
        FOR_UNROLLED (i, 2 * SIDE) above.outside.of[i] += beside.of[i];
    }
    FOR_UNROLLED (i, 2 * SIDE) above.outside.of[i] *= gene.branches[4 * fork + side];
    FOR_UNROLLED (i, SHARE) gene.reach[child * ROW + i] = above.reach[i];
}

// Leaves each fork's reach. A child follows its parent, unless it waits in the rows for its
// sibling.
DEVICE void go_down(const Gene& gene) {
    Above above = {};
    ROLLED
    for (i32 fork = gene.forks - 1; fork > 0; fork--) {
        const i32 x = gene.links[5 * fork], y = gene.links[5 * fork + 1];
        if (x < 0 && y < 0) {
            above.outside = masses_of(gene, fork - 1);
            FOR_UNROLLED (i, SHARE) {
                above.reach[i] = gene.reach[(fork - 1) * ROW + i];
                above.held[i] = gene.held[(fork - 1) * ROW + i];
            }
        } else if (x < 0 || y < 0) {
            descend(gene, fork, x < 0, from_side(gene, fork, y < 0), above);
        } else {
            Above waiting;  // copied by members, which then stay in registers
            FOR_UNROLLED (i, SHARE)
                waiting.reach[i] = above.reach[i], waiting.held[i] = above.held[i];
            FOR_UNROLLED (i, 2 * SIDE) waiting.outside.of[i] = above.outside.of[i];
            descend(gene, fork, 1, from_side(gene, fork, 0), waiting);
            FOR_UNROLLED (i, SHARE) gene.held[y * ROW + i] = waiting.held[i];
            const Masses beside = from_side(gene, fork, 1);
            masses_of(gene, y) = waiting.outside;
            descend(gene, fork, 0, beside, above);
        }
    }
}

// Two blocks add to each entry. A GPU does that atomically. A core does it several times faster
// with a lock on all the sets that have the same last group.
#if MANY_LANES
DEVICE void lock(i32*) {}
DEVICE void unlock(i32*) {}
DEVICE void add_under_lock(T* entry, T units) { atomic_add(entry, units); }
#else
DEVICE void lock(i32* taken) {
    while (__atomic_exchange_n(taken, 1, __ATOMIC_ACQUIRE))
        while (__atomic_load_n(taken, __ATOMIC_RELAXED)) {
        }
}
DEVICE void unlock(i32* taken) { __atomic_store_n(taken, 0, __ATOMIC_RELEASE); }
DEVICE void add_under_lock(T* entry, T units) { *entry += units; }
#endif

// Adds ab|cd for each a < b, from a column of the sums, to the sets of the last of b and d.
DEVICE void add_column(
    i32 b, i32 c, i32 d, const f64* sum, const i32* rows, f64 half, i64 sets, T* of_last) {
    auto add = [&](i32 from, i32 to, T* entries, auto rank) {
        ROLLED
        for (i32 a = from + MEMBER; a < lesser(to, b); a += TEAM_LANES) {
            T* entry = entries + rank(a);
            prefetch(entry + PACK);
            add_under_lock(entry, (T)(sum[rows[a] * COLUMNS] + half));
        }
    };
    // With b, c and d sorted as p < q < r, a lies below p, between p and q, or above q.
    const i32 p = lesser(b, c), r = greater(b, d), q = b + c + d - p - r;
    add(0, p, of_last + ((b > c) + (b > d)) * sets + choose2(p) + choose3(q), [](i32 a) {
        return (i64)a;
    });
    add(p + 1, q, of_last + (b == q ? 2 : 1) * sets + p + choose3(q), [](i32 a) {
        return choose2(a);
    });
    add(q + 1, r, of_last + p + choose2(q), [](i32 a) { return choose3(a); });
}

// The table holds the sets whose last group is in [first_d, end_d). `row_start` is by chunk and
// row. The rows of the pairs below first_d come first, and then those below end_d.
//
// By `step`, a block does all for its tile, with its slot's sums; or adds to sums of its own
// one of so many `parts` of the chunks from `first_chunk` to `end_chunk`; or adds one of so many
// parts of its tile's finished sums to the table.
enum { ALL, SUM, ADD };

KERNEL(weigh_quartets,
       i32 groups,
       i32 first_d,
       i32 end_d,
       i32 step,
       i32 tile_count,
       i32 first_chunk,
       i32 end_chunk,
       i32 parts,
       i32 chunks,
       i32 forks,
       i32 chunk_forks,
       i32 gene_forks,
       f64 half,
       In(i32, tile_count, 2) tiles,
       In(i32, chunks + 1) chunk_genes,
       In(i32, _) fork_start,
       In(i32, forks, 5) links,
       In(f64, forks, 4) branches,
       In(i32, _) shared_groups,
       In(i32, choose2(groups)) row_of_pair,
       In(i32, chunks* choose2(groups) + 1) row_start,
       In(i32, _) meeting_forks,
       In(f64, _) meeting_weights,
       Out(f64, _, choose2(groups), COLUMNS) all_sums,
       Out(f64, _, chunk_forks, COLUMNS) all_reaches,
       Out(f64, _, MOST_TEAMS, 2 * groups + 3 * gene_forks, COLUMNS) scratch,
       Out(i32, groups) locks,
       Out(T, 3, choose4(end_d) - choose4(first_d)) table) {
    const i32 tile = (i32)BLOCK % tile_count, part = (i32)BLOCK / tile_count;
    const i32 tile_c = tiles[2 * tile], tile_d = tiles[2 * tile + 1];
    const i32 first_b = tile_d + PACK > first_d ? 0 : first_d, pairs = (i32)choose2(groups);
    const i32 first_row = (i32)choose2(first_b), end_row = (i32)choose2(end_d);
    f64* sums = all_sums + (step == ALL ? SLOT : step == SUM ? BLOCK : tile) * pairs * COLUMNS;
    if (step == ALL)
        FOR_LANES (i, (end_row - first_row) * COLUMNS) sums[first_row * COLUMNS + i] = 0;

    if (step != ADD) {
        Columns* reaches = (Columns*)all_reaches + SLOT * chunk_forks * ROW + MEMBER;
        Columns* held =
            (Columns*)scratch + (SLOT * MOST_TEAMS + TEAM) * (2 * groups + 3 * gene_forks) * ROW;
        Gene gene;
        gene.packs = 1u << tile_c / PACK % 32 | 1u << tile_d / PACK % 32;
        gene.shared_groups = shared_groups, gene.held = held + MEMBER;
        gene.masses = (Masses*)(held + gene_forks * ROW) + groups * TEAM_LANES + MEMBER;
        ROLLED
        for (i32 group = 0; group < groups; group++) {
            f64* alone = (f64*)masses_of(gene, ~group).of;
            FOR_UNROLLED (i, SIDE * WIDTH) {
                alone[i] = group == tile_c + MEMBER % PACK + i;
                alone[SIDE * WIDTH + i] = group == tile_d + MEMBER / PACK + i;
            }
        }

        ROLLED
        for (i32 chunk = first_chunk + part; chunk < end_chunk; chunk += parts) {
            barrier();
            const i32 base = fork_start[chunk_genes[chunk]];
            ROLLED
            for (i32 g = chunk_genes[chunk] + TEAM; g < chunk_genes[chunk + 1]; g += TEAMS) {
                const i64 first = fork_start[g];
                gene.forks = fork_start[g + 1] - (i32)first;
                gene.links = links + 5 * first, gene.branches = branches + 4 * first;
                gene.reach = reaches + (first - base) * ROW;
                go_up(gene);
                go_down(gene);
            }
            barrier();
            const i32* starts = row_start + (i64)chunk * pairs;
            ROLLED
            for (i32 row = first_row + TEAM; row < end_row; row += TEAMS) {
                const i32 soon = lesser(row + AHEAD, end_row - 1);
                if (!MANY_LANES && starts[soon] < starts[soon + 1])
                    FOR_UNROLLED (d, PACK) prefetch(sums + (i64)soon * COLUMNS + d * PACK);
                if (starts[row] == starts[row + 1]) continue;
                Columns* stored = (Columns*)sums + (i64)row * ROW + MEMBER;
                ROLLED
                for (i32 column = 0; column < SHARE; column += AT_ONCE) {
                    Columns sum[AT_ONCE] = {};
                    ROLLED
                    for (i32 meeting = starts[row]; meeting < starts[row + 1]; meeting++) {
                        const Columns* reach = reaches + meeting_forks[meeting] * ROW + column;
                        FOR_UNROLLED (i, AT_ONCE) sum[i] += meeting_weights[meeting] * reach[i];
                    }
                    FOR_UNROLLED (i, AT_ONCE) stored[column + i] += sum[i];
                }
            }
        }
    }
    if (step == SUM) return;
    barrier();

    const i64 sets = choose4(end_d) - choose4(first_d);
    ROLLED
    for (i32 turn = greater(first_b, 1) * PACK + part; turn < end_d * PACK; turn += parts) {
        const i32 b = turn / PACK, d = tile_d + turn % PACK, last = greater(b, d);
        if (d >= end_d || last < first_d || b == d) continue;
        lock(locks + last);
        ROLLED
        for (i32 c = tile_c + TEAM; c < lesser(tile_c + PACK, d); c += TEAMS) {
            const f64* sum = sums + (d - tile_d) * PACK + c - tile_c;
            T* of_last = table + (choose4(last) - choose4(first_d));
            if (b != c) add_column(b, c, d, sum, row_of_pair + choose2(b), half, sets, of_last);
        }
        unlock(locks + last);
    }
}

#undef TEAM
#undef MEMBER
