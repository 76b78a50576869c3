// One pass over all sites: which of them can weigh, how many of each base a chunk has, and the
// haplotypes as bits for compare_rows.cu.
//
// A block is a tile of sites, and a lane has the 32 sites of one word. Bound by arithmetic.
constexpr i32 THREADS = 64;
constexpr i32 TILE = 2048;
constexpr i32 PLANES = 5;  // whether a call is known, then two bits of each of its haplotypes

// Each of `rows` is a taxon and a number of alleles, sorted by taxon. A site weighs if two states
// are each in two taxa; under CASTER-site the states are purine and pyrimidine. The last of
// `counts` is of heterozygotes.
KERNEL(scan_sites,
       i32 is_caster,
       i32 count,
       i32 tiles,
       i32 chunks,
       In(u8, count, tiles* TILE) calls,
       In(i32, count, 2) rows,
       In(i32, chunks + 1) chunk_starts,
       In(i32, tiles, 2) chunks_of_tile,
       Out(u8, tiles* TILE) weighs,
       Out(i64, chunks, 5) counts,
       Out(u32, tiles, count, PLANES, THREADS) planes) {
    SHARED i32 alleles[5][TILE];
    alignas(64) u8 recent[5][OWN(TILE)], seen[OWN(TILE)], once[OWN(TILE)], twice[OWN(TILE)];
    const i32 first = (i32)BLOCK * TILE;
    FOR_LANES (i, TILE) {
        seen[OWN(i)] = once[OWN(i)] = twice[OWN(i)] = 0;
        FOR_UNROLLED (base, 5) alleles[base][i] = recent[base][OWN(i)] = 0;
    }
    ROLLED
    for (i32 row = 0; row < count; row++) {
        const u8* own = calls + (i64)row * tiles * TILE + first;
        const u8 of_one = (u8)rows[2 * row + 1];
        FOR_LANES (i, TILE) {
            const u8 call = own[i], is_mixed = (call & (u8)(call - 1)) != 0;
            const u8 each = is_mixed ? 1 : of_one;
            FOR_UNROLLED (base, 4) recent[base][OWN(i)] += call & 1 << base ? each : 0;
            recent[4][OWN(i)] += is_mixed, seen[OWN(i)] |= call;
        }
        if (row + 1 == count || row % 127 == 126)  // before a byte is full
            FOR_UNROLLED (base, 5)
                FOR_LANES (i, TILE)
                    alleles[base][i] += recent[base][OWN(i)], recent[base][OWN(i)] = 0;
        if (row + 1 == count || rows[2 * row + 2] != rows[2 * row])
            FOR_LANES (i, TILE) {
                const u8 has = is_caster ? (seen[OWN(i)] | seen[OWN(i)] >> 1) & 5 : seen[OWN(i)];
                twice[OWN(i)] |= once[OWN(i)] & has, once[OWN(i)] |= has, seen[OWN(i)] = 0;
            }
        u32 bases[4][PER_LANE] = {};
        ROLLED
        for (i32 bit = 0; bit < 32; bit++)
            FOR_LANES (lane, THREADS)
                FOR_UNROLLED (base, 4)
                    bases[base][MINE(lane)] |= (own[bit * THREADS + lane] >> base & 1u) << bit;
        u32* out = planes + (BLOCK * count + row) * PLANES * THREADS;
        FOR_LANES (lane, THREADS) {
            const u32 a = bases[0][MINE(lane)], g = bases[1][MINE(lane)];
            const u32 c = bases[2][MINE(lane)], t = bases[3][MINE(lane)];
            out[lane] = a | g | c | t;
            out[THREADS + lane] = ~(a | g), out[2 * THREADS + lane] = ~a & (g | ~c);
            out[3 * THREADS + lane] = c | t, out[4 * THREADS + lane] = t | (g & ~c);
        }
    }
    FOR_LANES (i, TILE) weighs[first + i] = (twice[OWN(i)] & (twice[OWN(i)] - 1)) != 0;
    barrier();
    const i32 first_chunk = chunks_of_tile[2 * BLOCK];
    FOR_LANES (turn, 5 * (chunks_of_tile[2 * BLOCK + 1] - first_chunk)) {
        const i32 chunk = first_chunk + turn / 5;
        const i32 end = lesser(chunk_starts[chunk + 1] - first, TILE);
        i64 sum = 0;
        for (i32 i = greater(chunk_starts[chunk] - first, 0); i < end; i++)
            sum += alleles[turn % 5][i];
        atomic_add(counts + 5 * (i64)chunk + turn % 5, sum);
    }
}
