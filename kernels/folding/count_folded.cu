// Adds gene trees' quartets to a table whose taxa are groups of their tips, from group_masses.cu.
//
// Fix groups c and d. The pairs cd that the path between two tips x and y leaves whole are those
// within the clades that hang from it. Their number is above(x) + above(y) - turn(v), where
//     above(v)  is minus the pairs cd that meet at fork v or higher, taken at the tip's parent, and
//     turn(v)   is above(v) + above(v's parent) - the pairs below v - the pairs outside v,
// and v is where x and y meet. Sums may wrap, as long as the count itself fits.
//
// A block is some genes and a tile: one d, and a lane for each c. It counts ab|cd for all a < b <
// d. Bound by reading rows from cache.
VARIANTS(i32, i64)
constexpr i32 THREADS = 64;
constexpr i32 AHEAD = 24;  // forks
constexpr i32 CHUNK = 8;   // genes, whose rows are added up before a sum is stored

struct Gene {
    i32 forks;
    const i16 *links, *leaves, *group_start, *masses, *lowest, *meetings;
};

// Row v is turn(v), and row ~v is above(v).
template <class V>
DEVICE void find_rows(const Gene& gene, i32 width, i32 first_c, i32 d, V* rows) {
    const i16* of_c = gene.masses + first_c;
    V all_c[PER_LANE];
    FOR_LANES (i, THREADS) all_c[MINE(i)] = of_c[i];
    ROLLED
    for (i32 fork = 1; fork < gene.forks; fork++) {
        const V inside = gene.masses[fork * width + d], outside = gene.masses[d] - inside;
        prefetch(gene.lowest + fork * width + d - 1);
        FOR_UNROLLED (half, 2) prefetch(of_c + (fork + AHEAD) * width + half * THREADS / 2);
        V *turn = rows + fork * THREADS, *own = rows + ~fork * THREADS,
          *parent = rows + ~gene.links[2 * fork] * THREADS;
        INDEPENDENT
        FOR_LANES (i, THREADS) {
            const V mass = of_c[fork * width + i], pairs = mass * inside;
            own[i] = -pairs, turn[i] = pairs + (all_c[MINE(i)] - mass) * outside;
            parent[i] += pairs;
        }
    }
    FOR_LANES (i, THREADS) rows[i] = rows[~0 * THREADS + i] = 0;
    ROLLED
    for (i32 fork = 1; fork < gene.forks; fork++) {
        V *turn = rows + fork * THREADS, *own = rows + ~fork * THREADS;
        const V* parent = rows + ~gene.links[2 * fork] * THREADS;
        INDEPENDENT
        FOR_LANES (i, THREADS) {
            const V higher = parent[i], above = own[i] + higher;
            own[i] = above, turn[i] = above + higher - turn[i];
        }
    }
}

// For a b that may have several tips. Row v of `toward` is the sum of turn() between fork v and
// each of them, less the sum of their above(). It changes only at the forks that have one.
template <class V>
DEVICE void add_large_group(const Gene& gene, i32 width, i32 b, const V* rows, V* toward, V* sums) {
    const V tips = gene.masses[b];
    if (!tips) return;
    FOR_LANES (i, THREADS) toward[i] = 0;
    ROLLED
    for (i32 leaf = gene.group_start[b]; leaf < gene.group_start[b + 1]; leaf++) {
        const V *above = rows + ~gene.leaves[3 * leaf] * THREADS, mass = gene.leaves[3 * leaf + 2];
        INDEPENDENT
        FOR_LANES (i, THREADS) toward[i] -= mass * above[i];
    }
    ROLLED
    for (i32 fork = 1; fork < gene.forks;) {
        const V mass = gene.masses[fork * width + b];
        if (!mass) {
            fork = gene.links[2 * fork + 1];
            continue;
        }
        const i32 here = fork * THREADS, parent = gene.links[2 * fork] * THREADS;
        INDEPENDENT
        FOR_LANES (i, THREADS)
            toward[here + i] = toward[parent + i] + mass * (rows[here + i] - rows[parent + i]);
        fork++;
    }
    ROLLED
    for (i32 leaf = 0; leaf < gene.group_start[b]; leaf++) {
        const i32 parent = gene.leaves[3 * leaf];
        const V *above = rows + ~parent * THREADS, mass = gene.leaves[3 * leaf + 2];
        const V* turns = toward + gene.lowest[parent * width + b] * THREADS;
        V* sum = sums + gene.leaves[3 * leaf + 1] * THREADS;
        INDEPENDENT
        FOR_LANES (i, THREADS) sum[i] += mass * (tips * above[i] - turns[i]);
    }
}

// Left to itself, a compiler keeps no row in registers.
#if MANY_LANES
#define VECTOR_OF_LANES
#elif defined(__AVX512F__)
#define VECTOR_OF_LANES vector_size(64), aligned(4), may_alias
#elif defined(__AVX2__)
#define VECTOR_OF_LANES vector_size(32), aligned(4), may_alias
#else
#define VECTOR_OF_LANES vector_size(16), aligned(4), may_alias
#endif

// A single's sum with itself is that of its above(). With another it is that of turn(), or of the
// one above() that would otherwise be left over where a gene lacks the other.
template <class V>
DEVICE void add_singles(const i16* const* meetings, V* const* rows, i32 genes, i32 at, V* sum) {
    typedef V Vector __attribute__((VECTOR_OF_LANES));
    constexpr i32 COUNT = MANY_LANES ? 1 : THREADS * sizeof(V) / sizeof(Vector);
    Vector own[COUNT], *stored = (Vector*)(sum + LANE);
    FOR_UNROLLED (i, COUNT) own[i] = stored[i];
    ROLLED
    for (i32 gene = 0; gene < genes; gene++) {
        const Vector* row = (const Vector*)(rows[gene] + meetings[gene][at] * THREADS + LANE);
        FOR_UNROLLED (i, COUNT) own[i] += row[i];
    }
    FOR_UNROLLED (i, COUNT) stored[i] = own[i];
}

// Each entry is one tile's, so only a tile that is in several parts needs atomic sums.
template <class V>
DEVICE void add_to_table(
    const V* sums, i32 singles, i32 first_c, i32 d, bool is_shared, T* of_d, i64 sets) {
    ROLLED
    for (i32 b = 1; b < d; b++)
        FOR_LANES (i, lesser(THREADS, d - first_c)) {
            const i32 c = first_c + i;
            const V* of_b = sums + choose2(b + 1) * THREADS + i;
            auto add = [&](i32 from, i32 to, T* entries, bool is_a_second) {
                ROLLED
                for (i32 a = from, a_pairs = (i32)choose2(a); a < to; a_pairs += a++) {
                    V count = of_b[a * THREADS];
                    if (b < singles)
                        count = sums[(a_pairs + 2 * a) * THREADS + i] + of_b[b * THREADS] - count;
                    T* entry = entries + (is_a_second ? a_pairs : a);
                    if (is_shared)
                        atomic_add(entry, (T)count);
                    else
                        *entry += (T)count;
                }
            };
            if (c > b) add(0, b, of_d + choose2(b) + choose3(c), false);
            if (c < b) add(0, c, of_d + sets + choose2(c) + choose3(b), false);
            if (c < b) add(c + 1, b, of_d + 2 * sets + c + choose3(b), true);
        }
}

// The table holds the sets whose last group is in [first_d, end_d). A tile is its d, its first c,
// and whether a block's counts need 64 bits. A slot has room for the sums, and three rows for each
// of `most_forks`.
KERNEL(count_folded,
       i32 groups,
       i32 singles,
       i32 width,
       i32 genes,
       i32 parts,
       i32 most_forks,
       i32 first_d,
       i32 end_d,
       In(i32, _, 3) tiles,
       In(i32, genes) chosen,
       In(i32, genes) node_start,
       In(i32, genes + 1) fork_start,
       In(i16, _, 2) all_forks,
       In(i16, _, 3) all_leaves,
       In(i16, _, groups + 1) group_starts,
       In(i16, _, width) all_masses,
       In(i16, _, width) all_lowest,
       In(i16, _, singles, width) all_meetings,
       Out(i64, _, choose2(end_d) + 3 * most_forks, THREADS) scratch,
       Out(T, 3, choose4(end_d) - choose4(first_d)) table) {
    const i32 *tile = tiles + 3 * (BLOCK / parts), d = tile[0], first_c = tile[1];
    const i32 first_gene = (i32)(BLOCK % parts * genes / parts),
              end_gene = (i32)((BLOCK % parts + 1) * genes / parts);
    auto gene_at = [&](i32 gene) {
        return Gene{fork_start[gene + 1] - fork_start[gene],
                    all_forks + 2 * (i64)node_start[gene],
                    all_leaves + 3 * (i64)node_start[gene],
                    group_starts + (i64)chosen[gene] * (groups + 1),
                    all_masses + (i64)fork_start[gene] * width,
                    all_lowest + (i64)fork_start[gene] * width,
                    all_meetings + (i64)gene * singles * width};
    };
    // A lane reads back only its own column, so no barrier is needed.
    auto count = [&](auto* sums) {
        auto *toward = sums + choose2(d + 1) * THREADS, *first_rows = toward + most_forks * THREADS;
        ROLLED
        for (i32 pair = 0; pair < choose2(d + 1); pair++)
            FOR_LANES (i, THREADS) sums[pair * THREADS + i] = 0;
        ROLLED
        for (i32 next = first_gene; next < end_gene;) {
            decltype(sums) rows[CHUNK];
            const i16* meetings[CHUNK];
            i32 numbers[CHUNK], taken = 0;
            ROLLED
            for (i32 forks = 0; next < end_gene && taken < CHUNK; next++) {
                const Gene gene = gene_at(next);
                if (!gene.masses[d]) continue;
                if (forks + gene.forks > most_forks) break;
                rows[taken] = first_rows + (2 * forks + gene.forks) * THREADS;
                find_rows(gene, width, first_c, d, rows[taken]);
                meetings[taken] = gene.meetings, numbers[taken++] = next, forks += gene.forks;
            }
            ROLLED
            for (i32 b = 0; b < d; b++) {
                auto* of_b = sums + choose2(b + 1) * THREADS;
                if (b < singles) {
                    ROLLED
                    for (i32 a = 0; a <= b; a++)
                        add_singles(meetings, rows, taken, b * width + a, of_b + a * THREADS);
                } else {
                    ROLLED
                    for (i32 i = 0; i < taken; i++)
                        add_large_group(gene_at(numbers[i]), width, b, rows[i], toward, of_b);
                }
            }
        }
        const i64 base = choose4(first_d);
        add_to_table(sums,
                     singles,
                     first_c,
                     d,
                     parts > 1,
                     table + (choose4(d) - base),
                     choose4(end_d) - base);
    };
    i64* slot = scratch + SLOT * (choose2(end_d) + 3 * most_forks) * THREADS;
    if (tile[2])
        count((u64*)slot);
    else
        count((u32*)slot);
}
