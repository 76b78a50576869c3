// The subset DP's recurrence over a list of small clusters: a cluster's best score is the best,
// over its divisions into two listed clusters, of their scores and a cut of its matrix K.
//
// The list is a trie of ascending taxa. Members go to one part or the other in turn, as long as
// both parts stay in the trie. A block is a cluster, and a lane one way to place its first members.
// Bound by scattered reads of the trie.
VARIANTS(u8, i16, i32, i64)
constexpr i32 THREADS = 32;
constexpr i32 MAX_MEMBERS = 32;
constexpr i32 PLACED_BY_LANE = MANY_LANES ? 5 : 0;
constexpr i32 BATCH = MANY_LANES ? 1 : 64;  // a core overlaps the reads of a batch
constexpr i64 NO_TREE = -(1LL << 62);

struct Partial {
    i32 first, second;  // the parts so far, as nodes
    u32 in_second;
};

// children[word][node] is a bit for each of 32 taxa that leads on from the node, and the first
// such child. The clusters are nodes of one `size`. When `marking`, their scores are known, and the
// parts that reach them lose their `spare` flag: at 1 all such, and at 2 those of one division.
KERNEL(divide_clusters,
       i32 n,
       i32 size,
       i32 nodes,
       i32 marking,
       In(T, 3, choose4(n)) table,
       In(i64, 3, choose3(n)) triples,
       In(i32, _) clusters,
       In(i32, _, size) all_members,
       In(u32, _, nodes, 2) children,
       Out(i64, nodes) best,
       Out(i32, nodes) spare) {
    const i32 cluster = clusters[BLOCK], *members = all_members + BLOCK * size;
    SHARED i64 k[MAX_MEMBERS][MAX_MEMBERS];  // below the diagonal
    SHARED i64 k_sums[MAX_MEMBERS];
    FOR_LANES (i, size * MAX_MEMBERS) k[i / MAX_MEMBERS][i % MAX_MEMBERS] = 0;
    barrier();

    // Each triple adds -2 times its centred sums to K, and each set of four 3 times its weights.
    const i64 sets = choose4(n), three = choose3(n);
    FOR_LANES (c, size) {
        ROLLED
        for (i32 b = 1; b < c; b++) {
            const i64 pair = choose2(members[b]) + choose3(members[c]);
            ROLLED
            for (i32 a = 0; a < b; a++) {
                const i64* reach = triples + pair + members[a];
                const i64 all = reach[0] + reach[three] + reach[2 * three];
                i64 ab = 2 * all - 6 * reach[0], ac = 2 * all - 6 * reach[three];
                i64 bc = 2 * all - 6 * reach[2 * three];
                ROLLED
                for (i32 d = c + 1; d < size; d++) {
                    const T* w = table + pair + members[a] + choose4(members[d]);
                    const i64 sum = 3 * ((i64)w[0] + w[sets] + w[2 * sets]);
                    const i64 v0 = 9LL * w[0] - sum, v1 = 9LL * w[sets] - sum, v2 = -v0 - v1;
                    ab += v0, ac += v1, bc += v2;
                    add_to_copy(&k[d][c], v0), add_to_copy(&k[d][b], v1), add_to_copy(&k[d][a], v2);
                }
                add_to_copy(&k[b][a], ab), add_to_copy(&k[c][a], ac), add_to_copy(&k[c][b], bc);
            }
        }
    }
    barrier();
    FOR_LANES (i, size) {
        k_sums[i] = 0;
        ROLLED
        for (i32 j = 0; j < size; j++) k_sums[i] += k[greater(i, j)][lesser(i, j)];
    }
    barrier();

    auto cut = [&](u32 part) {
        i64 around = 0, within = 0;
        if (2 * popcount(part) > size) part ^= ~0u >> (32 - size);
        ROLLED
        for (; part; part &= part - 1) {
            const i32 j = lowest_bit(part);
            around += k_sums[j];
            ROLLED
            for (u32 later = part & (part - 1); later; later &= later - 1)
                within += k[lowest_bit(later)][j];
        }
        return around - 2 * within;
    };
    auto word_of = [&](i32 taxon) { return children + 2 * (i64)nodes * (taxon / 32); };
    const i32 by_lane = lesser(PLACED_BY_LANE, size - 1);
    i64 highest = NO_TREE;
    Partial chosen = {0, 0, ~0u};
    FOR_LANES (way, 1 << by_lane) {
        Partial waiting[MAX_MEMBERS + 1][2 * BATCH];  // by the number of members placed
        i32 count[MAX_MEMBERS + 1];
        waiting[0][0] = {0, 0, 0}, count[0] = 1;
        ROLLED
        for (i32 placed = 0; placed >= 0;) {
            if (!count[placed]) {
                placed--;
            } else if (placed == size) {
                const Partial at = waiting[size][--count[size]];
                if (!at.second || lesser(best[at.first], best[at.second]) == NO_TREE) continue;
                const i64 score = best[at.first] + best[at.second] + cut(at.in_second);
                highest = greater(highest, score);
                if (!marking || score != best[cluster]) continue;
                if (marking == 1)
                    atomic_min(spare + at.first, 0), atomic_min(spare + at.second, 0);
                else if (at.in_second < chosen.in_second)
                    chosen = at;
            } else {
                const u32* word = word_of(members[placed]);
                const u32 bit = 1u << members[placed] % 32;
                const bool is_free = placed > by_lane, forced = 2 * way >> placed & 1;
                const u32 to_first = is_free || !forced ? bit : 0,
                          to_second = is_free || forced ? bit : 0;
                const i32 taken = lesser(count[placed], BATCH);
                const Partial* from = waiting[placed] + (count[placed] -= taken);
                Partial* to = waiting[placed + 1];
                ROLLED
                for (i32 i = 0; i < taken; i++) {
                    const Partial at = from[i];
                    const u32 *one = word + 2 * (i64)at.first, *other = word + 2 * (i64)at.second;
                    *to = {(i32)one[1] + popcount(one[0] & (bit - 1)), at.second, at.in_second};
                    to += (one[0] & to_first) != 0;
                    *to = {at.first,
                           (i32)other[1] + popcount(other[0] & (bit - 1)),
                           at.in_second | 1u << placed};
                    to += (other[0] & to_second) != 0;
                }
                placed++;
                count[placed] = (i32)(to - waiting[placed]);
                const u32* next = placed < size ? word_of(members[placed]) : (const u32*)best;
                for (const Partial* at = waiting[placed]; at < to; at++)
                    prefetch(next + 2 * (i64)at->first), prefetch(next + 2 * (i64)at->second);
            }
        }
    }
    if (marking == 2 && block_min(chosen.in_second) == chosen.in_second && chosen.second)
        atomic_min(spare + chosen.first, 0), atomic_min(spare + chosen.second, 0);
    highest = block_max(highest);
    if (LANE == 0 && !marking) best[cluster] = highest;
}
