// For each pair of groups a < b and chunk of genes, lists the forks at which pairs of their tips
// meet, with the weight of those pairs. At a duplication that is a change in the number of pairs
// of species, of either sign. A block is a chunk and a b. Bound by scattered writes.
constexpr i32 THREADS = 64;

// Without `storing`, the cursors only count. A pair's forks are listed in ascending order, from
// the chunk's first. Forks with a scale of 0 are left out.
KERNEL(pair_meetings,
       i32 groups,
       i32 forks,
       i32 storing,
       In(i32, _) chunk_start,
       In(i32, forks, 3) links,
       In(f64, forks) fork_scale,
       In(f64, _, forks, 3, PACK) masses,
       Out(i32, _, choose2(groups)) cursors,
       Out(i32, _) meeting_forks,
       Out(f64, _) meeting_weights) {
    const i32 chunk = (i32)(BLOCK / groups), b = BLOCK % groups;
    i32* cursor = cursors + chunk * choose2(groups) + choose2(b);
    auto at = [&](u32 group, i32 fork) {
        return masses + ((i64)(group / PACK) * forks + fork) * 3 * PACK + group % PACK;
    };
    ROLLED
    for (i32 fork = chunk_start[chunk]; fork < chunk_start[chunk + 1]; fork++) {
        const f64 first = at(b, fork)[0], second = at(b, fork)[PACK];
        if (first + second == 0 || fork_scale[fork] == 0) continue;
        const bool is_duplication = links[3 * (i64)fork + 2];
        alignas(64) f64 pairs[OWN(MAX_TABLE_TAXA)];
        if (is_duplication) {
            const f64 own = at(b, fork)[2 * PACK];
            FOR_PACKS (pack, i, b) {
                const f64* of_a = at(pack * PACK, fork) + i;
                pairs[OWN(pack * PACK + i)] =
                    of_a[2 * PACK] * own - of_a[0] * first - of_a[PACK] * second;
            }
        } else {
            FOR_PACKS (pack, i, b) {
                const f64* of_a = at(pack * PACK, fork) + i;
                pairs[OWN(pack * PACK + i)] = of_a[0] * second + of_a[PACK] * first;
            }
        }
        if (storing) {
            FOR_LANES (a, b)
                if (pairs[OWN(a)] != 0) {
                    meeting_forks[cursor[a]] = fork - chunk_start[chunk];
                    meeting_weights[cursor[a]++] = pairs[OWN(a)] * fork_scale[fork];
                }
        } else {
            FOR_LANES (a, b) cursor[a] += pairs[OWN(a)] != 0;
        }
    }
}
