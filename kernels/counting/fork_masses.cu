// For each mixed fork and group, the mass of the tips that reach the fork from its first child,
// from its second, and from outside. No quartet has a tip from outside at a duplication, so there
// the third is the fork's own mass. A block is a gene, and a lane a group. Bound by writing.
constexpr i32 THREADS = 64;

// The genes start at `first_gene`, and their forks are numbered on from `fork_start`. A fork's
// links are its two children, or -1 for one that is not mixed, and whether it is a duplication.
// Its branch has a support, and a factor for the pairs that go up it.
KERNEL(fork_masses,
       i32 first_gene,
       i32 packs,
       i32 forks,
       f64 span_factor,
       In(i32, _) roots,
       In(i32, _) end,
       In(i32, _) marks,
       In(i32, _) listed,
       In(i32, _) fork_start,
       In(f64, _) support,
       In(f64, _) decay,
       In(f64, _) mass,
       In(u8, _) is_duplication,
       In(u8, _) is_spanned,
       In(i32, _) shared_start,
       In(i32, _) shared,
       In(i32, _) group_of,
       Out(i32, forks, 3) links,
       Out(f64, forks, 2) branches,
       Out(f64, packs, forks, 3, PACK) masses) {
    const i32 first = fork_start[BLOCK], count = fork_start[BLOCK + 1] - first;
    const i32* nodes = listed + roots[first_gene + BLOCK];
    auto at = [&](i32 pack, i32 fork) {
        return masses + ((i64)pack * forks + first + fork) * 3 * PACK;
    };
    // A lane reads back only its own groups, so no barrier is needed.
    auto add_up = [&](i32 fork) {
        const i32 node = nodes[fork];
        FOR_PACKS (pack, i, packs * PACK)
            at(pack, fork)[2 * PACK + i] = at(pack, fork)[i] + at(pack, fork)[PACK + i];
        ROLLED
        for (i32 s = shared_start[node]; s < shared_start[node + 1]; s++) {
            const i32 group = group_of[shared[s]];
            if (!MANY_LANES || group % THREADS == LANE)
                at(group / PACK, fork)[2 * PACK + group % PACK] -= 1;
        }
    };

    ROLLED
    for (i32 fork = 0; fork < count; fork++) {
        const i32 node = nodes[fork];
        ROLLED
        for (i32 side = 0; side < 2; side++) {
            const i32 child = side ? end[node + 1] : node + 1, mark = marks[child];
            const f64 factor = mark < 0 ? decay[child] : mass[child];
            if (LANE == 0) links[3 * (i64)(first + fork) + side] = mark < 0 ? first + ~mark : -1;
            if (mark < 0)
                FOR_PACKS (pack, i, packs * PACK)
                    at(pack, fork)[side * PACK + i] = at(pack, ~mark)[2 * PACK + i] * factor;
            else
                FOR_PACKS (pack, i, packs * PACK)
                    at(pack, fork)[side * PACK + i] = pack * PACK + i == mark ? factor : 0;
        }
        add_up(fork);
        if (LANE == 0) {
            links[3 * (i64)(first + fork) + 2] = is_duplication[node];
            branches[2 * (i64)(first + fork)] = support[node];
            branches[2 * (i64)(first + fork) + 1] = is_spanned[node] ? span_factor : 1;
        }
    }

    // Each fork's third row has served its parent, and now becomes its outside.
    if (count)
        FOR_PACKS (pack, i, packs * PACK) at(pack, count - 1)[2 * PACK + i] = 0;
    ROLLED
    for (i32 fork = count - 1; fork >= 0; fork--) {
        const i32 node = nodes[fork];
        const f64 joins = !is_duplication[node];
        ROLLED
        for (i32 side = 0; side < 2; side++) {
            const i32 child = side ? end[node + 1] : node + 1, mark = marks[child];
            if (mark >= 0) continue;
            const f64 factor = decay[child];
            FOR_PACKS (pack, i, packs * PACK) {
                const f64* own = at(pack, fork) + i;
                at(pack, ~mark)[2 * PACK + i] =
                    (own[2 * PACK] + own[(1 - side) * PACK] * joins) * factor;
            }
        }
        if (is_duplication[node]) add_up(fork);
    }
}
