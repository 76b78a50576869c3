// For each pair of groups and chunk of genes, lists the forks at which pairs of their tips meet,
// with the weight of those pairs. At a duplication that is a change in the number of pairs of
// species, of either sign. A block is a chunk, and a lane a group. Bound by scattered writes.
//
// A pair that meets at a gene's root, or at the root's first and larger child, is never the lower
// one. Those are left out, which in a tree rooted in the middle is about three in five.
constexpr i32 THREADS = 64;

// Without `storing`, the cursors only count. A pair's forks are listed in ascending order, from
// the chunk's first. A slot has the masses of both sides of a fork, and then of each fork of a
// gene.
KERNEL(pair_meetings,
       i32 groups,
       i32 forks,
       i32 gene_forks,
       i32 storing,
       In(i32, _) chunk_genes,
       In(i32, _) fork_start,
       In(f64, _) scales,
       In(i32, forks, 5) links,
       In(f64, forks, 4) branches,
       In(i32, _) shared_groups,
       In(i32, choose2(groups)) row_of_pair,
       Out(f64, _, 2 + gene_forks, groups) scratch,
       Out(i32, _, choose2(groups)) cursors,
       Out(i32, _) meeting_forks,
       Out(f64, _) meeting_weights) {
    i32* cursor = cursors + BLOCK * choose2(groups);
    f64 *x = scratch + SLOT * (2 + gene_forks) * groups, *y = x + groups, *masses = y + groups;
    const i32 base = fork_start[chunk_genes[BLOCK]];

    auto add_up = [&](const i32* link, const f64* branch, f64* own) {
        FOR_UNROLLED (side, 2) {
            f64* to = side ? y : x;
            const i32 child = link[side];
            const f64 factor = branch[side], *from = masses + (i64)greater(child, 0) * groups;
            if (child < 0)
                FOR_LANES (a, groups) to[a] = a == ~child ? factor : 0;
            else
                INDEPENDENT
            FOR_LANES (a, groups) to[a] = from[a] * factor;
        }
        INDEPENDENT
        FOR_LANES (a, groups) own[a] = x[a] + y[a];
        ROLLED
        for (i32 s = link[3]; s < link[4]; s++)
            if (!MANY_LANES || shared_groups[s] % THREADS == LANE) own[shared_groups[s]] -= 1;
    };
    // Each a of the first side with each b of the second; once, if both are on both sides.
    auto list = [&](i32 fork, bool is_duplication, const f64* own, f64 scale) {
        i32 mine[OWN(MAX_TABLE_TAXA)], count = 0;
        FOR_LANES (a, groups) mine[count] = a, count += x[a] != 0;
        ROLLED
        for (i32 b = 0; b < groups; b++) {
            if (y[b] == 0) continue;
            ROLLED
            for (i32 turn = 0; turn < count; turn++) {
                const i32 a = mine[turn];
                if (x[b] != 0 && y[a] != 0 && a >= b) continue;
                const f64 pairs = is_duplication ? own[a] * own[b] - x[a] * x[b] - y[a] * y[b]
                                                 : x[a] * y[b] + y[a] * x[b];
                if (pairs == 0) continue;
                const i32 place = cursor[row_of_pair[choose2(greater(a, b)) + lesser(a, b)]]++;
                if (storing) meeting_forks[place] = fork - base;
                if (storing) meeting_weights[place] = pairs * scale;
            }
        }
    };

    ROLLED
    for (i32 gene = chunk_genes[BLOCK]; gene < chunk_genes[BLOCK + 1]; gene++) {
        const i32 first = fork_start[gene], root = fork_start[gene + 1] - 1;
        ROLLED
        for (i32 fork = first; fork < root; fork++) {
            if (fork - first == links[5 * (i64)root]) continue;
            f64* own = masses + (i64)(fork - first) * groups;
            add_up(links + 5 * (i64)fork, branches + 4 * (i64)fork, own);
            barrier();
            list(fork, links[5 * (i64)fork + 3] >= 0, own, scales[gene]);
            barrier();
        }
    }
}
