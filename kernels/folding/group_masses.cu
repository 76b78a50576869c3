// For each fork of collapse_clades.cu and each group: the group's tips below the fork, and the
// lowest fork from it up that has any. A block is a gene, and a lane a group. Bound by writing.
constexpr i32 THREADS = 64;

// The first `singles` groups have at most one tip in a gene. For each two of those, `meetings` has
// the fork at which they meet, whose number grows with its depth. Where the gene lacks one, or they
// are the same, it has the complement of the other's parent, which is fork 0 if that is absent too.
// Rows are padded to `width`, a multiple of THREADS. Block i is gene `chosen[i]`.
KERNEL(group_masses,
       i32 groups,
       i32 singles,
       i32 width,
       In(i32, _) chosen,
       In(i32, _) node_start,
       In(i32, _) fork_start,
       In(i16, _, 2) all_forks,
       In(i16, _, 3) all_leaves,
       In(i16, _, groups + 1) group_starts,
       Out(i16, _, width) all_masses,
       Out(i16, _, width) all_lowest,
       Out(i16, _, singles, width) all_meetings) {
    const i32 count = fork_start[BLOCK + 1] - fork_start[BLOCK];
    const i16 *forks = all_forks + 2 * (i64)node_start[BLOCK],
              *leaves = all_leaves + 3 * (i64)node_start[BLOCK],
              *group_start = group_starts + (i64)chosen[BLOCK] * (groups + 1);
    auto parent_of = [&](i32 single) {
        return group_start[single] < group_start[single + 1] ? leaves[3 * group_start[single]] : 0;
    };
    // A lane reads back only its own groups, so no barrier is needed.
    ROLLED
    for (i32 first = 0; first < width; first += THREADS) {
        i16 *masses = all_masses + (i64)fork_start[BLOCK] * width + first,
            *lowest = all_lowest + (i64)fork_start[BLOCK] * width + first;
        ROLLED
        for (i32 fork = 0; fork < count; fork++)
            FOR_LANES (i, THREADS) masses[fork * width + i] = 0;
        FOR_LANES (i, lesser(THREADS, groups - first)) {
            ROLLED
            for (i32 leaf = group_start[first + i]; leaf < group_start[first + i + 1]; leaf++)
                masses[leaves[3 * leaf] * width + i] += leaves[3 * leaf + 2];
        }
        ROLLED
        for (i32 fork = count - 1; fork > 0; fork--) {
            const i32 own = fork * width, above = forks[2 * fork] * width;
            INDEPENDENT
            FOR_LANES (i, THREADS) masses[above + i] += masses[own + i];
        }
        FOR_LANES (i, THREADS) lowest[i] = (i16) ~(first + i < singles ? parent_of(first + i) : 0);
        ROLLED
        for (i32 fork = 1; fork < count; fork++) {
            const i32 own = fork * width, above = forks[2 * fork] * width;
            INDEPENDENT
            FOR_LANES (i, THREADS) {
                const i16 inherited = lowest[above + i];
                lowest[own + i] = masses[own + i] ? (i16)fork : inherited;
            }
        }
        ROLLED
        for (i32 b = first; b < singles; b++) {
            const i32 parent = parent_of(b);
            i16* row = all_meetings + (BLOCK * singles + b) * width + first;
            FOR_LANES (i, THREADS) {
                const i16 met = lowest[parent * width + i];
                row[i] = (parent > 0) & ((met < 0) | (first + i == b)) ? (i16)~parent : met;
            }
        }
    }
}
