// After subset_layer.cu, finds the partitions of given sets that reach their best score. On the
// way down it marks their parts; on the way up it counts the optimal subtrees, modulo small primes
// since the counts pass 2^64. A block is a set. Bound by scattered reads of `best`.
VARIANTS(i32, i64)
constexpr i32 THREADS = 64;
constexpr i32 MAX_TAXA = 32;
constexpr i32 MODULI = 8;

// sizes[A] falls to the size of A when A is marked. found[i] is how many partitions tie, and the
// least of their parts that lack the set's last taxon. A launch takes one of the 2^share_bits
// shares of the partitions, and adds to what the earlier shares found.
KERNEL(subset_ties,
       i32 m,
       i32 width,
       i32 counting,
       i32 share_bits,
       i32 share,
       In(i32, _) sets,
       In(T, m, m, m, width) terms,
       In(T, 1 << m) best,
       In(i32, MODULI) moduli,
       Out(i32, 1 << m) sizes,
       Out(i16, _, MODULI) residues,
       Out(i32, _, 2) found) {
    const u32 set = sets[BLOCK];
    const i32 size = popcount(set), area = m * width;
    const i32 low_bits = lesser(size - 1, 8), high_bits = size - 1 - low_bits;
    SHARED T K[MAX_TAXA * MAX_TAXA], degree[MAX_TAXA], low_cut[256];
    SHARED i32 taxon[MAX_TAXA], low_part[256];
    if (LANE == 0)
        for (u32 rest = set, i = 0; rest; rest &= rest - 1) taxon[i++] = lowest_bit(rest);
    FOR_LANES (e, area) K[e] = 0;
    barrier();
    for (i32 i = 0; i < size; i++)
        for (i32 j = 0; j <= i; j++) {
            const T* term = terms + (taxon[j] * m + taxon[i]) * area;
            FOR_LANES (e, area) K[e] += term[e];
        }
    barrier();
    auto links = [&](i32 i, u32 others) {
        T sum = 0;
        for (; others; others &= others - 1) sum += K[taxon[i] * width + lowest_bit(others)];
        return sum;
    };
    FOR_LANES (i, size) degree[i] = links(i, set);
    barrier();
    auto cut_of = [&](u32 bits, i32 first, u32& part) {
        T cut = 0;
        for (part = 0; bits; bits &= bits - 1) {
            const i32 i = first + lowest_bit(bits);
            cut += degree[i] - 2 * links(i, part);
            part |= 1u << taxon[i];
        }
        return cut;
    };
    FOR_LANES (bits, 1 << low_bits) {
        u32 part;
        low_cut[bits] = cut_of(bits, 0, part);
        low_part[bits] = part;
    }
    barrier();

    i64 sums[MODULI] = {};
    i32 ties = 0, least = set;
    const i32 highs = 1 << (high_bits - share_bits);
    for (i32 high = share * highs; high < (share + 1) * highs; high++) {
        u32 high_part;
        const T wanted = best[set] - cut_of(high, low_bits, high_part);
        T across[2][16] = {};  // what each half of the low bits loses to the high part
        for (i32 i = 0; i < low_bits; i++) {
            const T link = 2 * links(i, high_part);
            T* half = across[i / 4];
            for (i32 s = 0; s < 1 << i % 4; s++) half[(1 << i % 4) + s] = half[s] + link;
        }
        FOR_LANES (bits, 1 << low_bits) {
            const u32 a = high_part | low_part[bits], b = set ^ a;
            if (!a ||
                best[a] + best[b] + low_cut[bits] - across[0][bits % 16] - across[1][bits / 16] !=
                    wanted)
                continue;
            ties++;
            least = lesser<i32>(least, a);
            if (counting) {
                const i16 *of_a = residues + (i64)a * MODULI, *of_b = residues + (i64)b * MODULI;
                FOR_UNROLLED (i, MODULI) sums[i] += (i32)of_a[i] * of_b[i];
            } else {
                atomic_min(sizes + a, popcount(a));
                atomic_min(sizes + b, popcount(b));
            }
        }
    }
    ties = block_sum(ties);
    least = block_min(least);
    i32* own = found + 2 * BLOCK;
    if (LANE == 0 && share) ties += own[0], least = lesser(least, own[1]);
    if (LANE == 0) own[0] = ties, own[1] = least;
    if (counting)
        FOR_UNROLLED (i, MODULI) {
            const i64 sum = block_sum(sums[i]);
            i16* residue = residues + (i64)set * MODULI + i;
            if (LANE == 0)
                *residue = (i16)(size > 1 ? (sum + (share ? *residue : 0)) % moduli[i] : 1);
        }
}
