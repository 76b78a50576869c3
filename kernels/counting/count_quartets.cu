// Adds to each quartet the genes that display it, from the rows of triplet_bits.cu:
//     count(ab|cd) = popcount((ab|c & ab|d) | (cd|a & cd|b))
// A block is one b with a tile of c and d, which reads each row several times from cache.
// Bound by the rate of bitwise operations.
VARIANTS(u8, i16, i32)
constexpr i32 THREADS = 64;
constexpr i32 TILE = 8;
constexpr i32 MAX_WORDS = 7;

#if MANY_LANES || defined(__AVX512VPOPCNTDQ__)
DEVICE u32 count_ones(const u32 (&x)[MAX_WORDS]) {
    u32 count = 0;
    FOR_UNROLLED (word, MAX_WORDS) count += popcount(x[word]);
    return count;
}
#else
// Without a vector popcount, carry-save adders turn seven words into three, counted by halving.
DEVICE u32 add_three(u32 x, u32 y, u32 z, u32& carry) {
    carry = (x & y) | ((x ^ y) & z);
    return x ^ y ^ z;
}

DEVICE u32 ones_per_nibble(u32 x) {
    x -= (x >> 1) & 0x55555555u;
    return (x & 0x33333333u) + ((x >> 2) & 0x33333333u);
}

DEVICE u32 count_ones(const u32 (&x)[MAX_WORDS]) {
    u32 carry1, carry2, carry3, fours;
    u32 ones = add_three(x[0], x[1], x[2], carry1);
    ones = add_three(ones, x[3], x[4], carry2);
    ones = add_three(ones, x[5], x[6], carry3);
    const u32 twos = add_three(carry1, carry2, carry3, fours);
    const u32 low = ones_per_nibble(ones) + 2 * ones_per_nibble(twos);
    const u32 high = ones_per_nibble(fours);
    u32 bytes = (low & 0x0f0f0f0fu) + ((low >> 4) & 0x0f0f0f0fu);
    bytes += 4 * ((high + (high >> 4)) & 0x0f0f0f0fu);
    return (bytes * 0x01010101u) >> 24;  // at most 224
}
#endif

// `counts` gets the three counts of each a < b in one byte each.
template <i32 WORDS, bool ALL_RESOLVED>
DEVICE void count_row(i32 b,
                      u32 genes,
                      const u32* __restrict__ abc,
                      const u32* __restrict__ abd,
                      const u32* __restrict__ acd,
                      u32* __restrict__ counts) {
    constexpr i32 PACK_SIZE = WORDS * 3 * PACK;
    u32 bcd[WORDS * 3];
    FOR_UNROLLED (word, WORDS)
        FOR_UNROLLED (state, 3)
            bcd[word * 3 + state] =
                acd[b / PACK * PACK_SIZE + (word * 3 + state) * PACK + b % PACK];
    FOR_PACKS (pack, i, b) {
        const i64 at = (i64)pack * PACK_SIZE + i;
        u32 ab_cd[MAX_WORDS] = {}, ac_bd[MAX_WORDS] = {}, ad_bc[MAX_WORDS] = {};
        FOR_UNROLLED (word, WORDS) {
            const i64 s0 = at + word * 3 * PACK, s1 = s0 + PACK, s2 = s1 + PACK;
            ab_cd[word] = (abc[s0] & abd[s0]) | (acd[s2] & bcd[word * 3 + 2]);
            ac_bd[word] = (abc[s1] & acd[s0]) | (abd[s2] & bcd[word * 3 + 1]);
            ad_bc[word] = (abd[s1] & acd[s1]) | (abc[s2] & bcd[word * 3]);
        }
        const u32 first = count_ones(ab_cd), second = count_ones(ac_bd);
        const u32 third = ALL_RESOLVED ? genes - first - second : count_ones(ad_bc);
        counts[pack * PACK + i] = first | second << 8 | third << 16;
    }
}

template <i32 WORDS = MAX_WORDS>
DEVICE void count_words(
    i32 words, i32 b, u32 genes, const u32* abc, const u32* abd, const u32* acd, u32* counts) {
    if constexpr (WORDS > 1)
        if (words < WORDS) return count_words<WORDS - 1>(words, b, genes, abc, abd, acd, counts);
    if (genes)
        count_row<WORDS, true>(b, genes, abc, abd, acd, counts);
    else
        count_row<WORDS, false>(b, genes, abc, abd, acd, counts);
}

// The table holds the quartets whose last tip d is in [first_d, end_d). Where every gene is binary
// and has every tip, `whole_genes` is their number and the third count follows; else it is 0.
KERNEL(count_quartets,
       i32 n,
       i32 words,
       i32 whole_genes,
       i32 first_d,
       i32 end_d,
       In(u32, _, words, 3, PACK) bits,
       In(i64, n + 1) slab_start,
       In(i64, n + 1) row_start,
       Out(T, 3, choose4(end_d) - choose4(first_d)) table) {
    SHARED u32 counts[MAX_TABLE_TAXA];
    const i32 b = BLOCK % n;
    i32 tile_c, tile_d;
    unrank_pair(BLOCK / n, tile_c, tile_d);
    tile_d--;  // tiles may be equal
    const i64 base = choose4(first_d), sets = choose4(end_d) - base;
    auto row = [&](i32 y, i32 z) {
        return bits + (slab_start[z] + row_start[y]) * words * 3 * PACK;
    };
    for (i32 d = greater(first_d, tile_d * TILE); d < lesser(end_d, (tile_d + 1) * TILE); d++)
        for (i32 c = greater(b + 1, tile_c * TILE); c < lesser(d, (tile_c + 1) * TILE); c++) {
            T* out = table + (row_rank(b, c, d) - base);
            for (i32 a = 0; a < b + 64 / (i32)sizeof(T); a += 64 / sizeof(T))
                FOR_UNROLLED (plane, 3) prefetch(out + plane * sets + lesser(a, b));
            count_words(words, b, whole_genes, row(b, c), row(b, d), row(c, d), counts);
            // A lane reads back only what it wrote itself, so no barrier is needed.
            INDEPENDENT
            FOR_LANES (a, b) {
                out[a] += (T)(counts[a] & 255);
                out[sets + a] += (T)(counts[a] >> 8 & 255);
                out[2 * sets + a] += (T)(counts[a] >> 16);
            }
        }
}
