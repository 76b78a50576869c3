// Adds to each quartet the genes that display it, from the rows of triplet_bits.cu:
//     count(ab|cd) = popcount((ab|c & ab|d) | (cd|a & cd|b))
// A block is one b with a tile of c and d from b's own on, which reads each row several times from
// cache. Bound by those reads and by the rate of bitwise operations.
VARIANTS(u8, i16, i32)
constexpr i32 THREADS = 64;
constexpr i32 TILE = 8;
[[maybe_unused]] constexpr i32 MAX_WORDS = 7;

// The rows of triples that the quartets (a, b, c, d) of one row of the table need.
struct Rows {
    const u32 *abc, *abd, *acd;
    const u32* soon[2];  // this row's share of what the next block would wait for from memory
};

#if MANY_LANES
// One word at a time: the loads of all seven would take the registers of three lanes.
DEVICE void add_row(i32 words, i32 b, u32, const Rows& rows, T* out, i64 sets) {
    FOR_LANES (a, b) {
        i32 at = a / PACK * words * 3 * PACK + a % PACK;
        const u32* bcd = rows.acd + b / PACK * words * 3 * PACK + b % PACK;
        i32 ab_cd = 0, ac_bd = 0, ad_bc = 0;
        ROLLED
        for (i32 word = 0; word < words; word++, at += 3 * PACK, bcd += 3 * PACK) {
            const u32 *abc = rows.abc + at, *abd = rows.abd + at, *acd = rows.acd + at;
            ab_cd += popcount((abc[0] & abd[0]) | (acd[2 * PACK] & bcd[2 * PACK]));
            ac_bd += popcount((abc[PACK] & acd[0]) | (abd[2 * PACK] & bcd[PACK]));
            ad_bc += popcount((abd[PACK] & acd[PACK]) | (abc[2 * PACK] & bcd[0]));
        }
        out[a] += (T)ab_cd, out[sets + a] += (T)ac_bd, out[2 * sets + a] += (T)ad_bc;
    }
}
#else
template <class V>
DEVICE V add_three(V x, V y, V z, V& carry) {
    carry = (x & y) | ((x ^ y) & z);
    return x ^ y ^ z;
}

// Carry-save adders turn seven words into three, whose bits count once, twice and four times.
template <class V, class Word>
DEVICE void add_seven(Word word, V& ones, V& twos, V& fours) {
    V carry1, carry2, carry3;
    ones = add_three<V>(word(0), word(1), word(2), carry1);
    ones = add_three<V>(ones, word(3), word(4), carry2);
    ones = add_three<V>(ones, word(5), word(6), carry3);
    twos = add_three(carry1, carry2, carry3, fours);
}

#if defined(__AVX2__) && !defined(__AVX512VPOPCNTDQ__)
// A whole pack at once, since no compiler turns a loop into a byte shuffle.
typedef u32 Bits __attribute__((vector_size(4 * PACK)));
typedef u32 StoredBits __attribute__((vector_size(4 * PACK), aligned(4), may_alias));
typedef char Bytes __attribute__((vector_size(4 * PACK)));
typedef i16 Halves __attribute__((vector_size(4 * PACK)));
#define FOR_BITS(i) for (i32 i = 0; i < 1; i++)

// A byte's sum stays below 57, so none carries into the next.
template <char W>
DEVICE Bits ones_per_byte(Bits x) {
#define NIBBLES \
    0, W, W, 2 * W, W, 2 * W, 2 * W, 3 * W, W, 2 * W, 2 * W, 3 * W, 2 * W, 3 * W, 3 * W, 4 * W
    const Bytes in_nibble = {NIBBLES, NIBBLES};
    return (Bits)__builtin_ia32_pshufb256(in_nibble, (Bytes)(x & 0x0f0f0f0fu)) +
           (Bits)__builtin_ia32_pshufb256(in_nibble, (Bytes)(x >> 4 & 0x0f0f0f0fu));
}

template <class Word>
DEVICE Bits count_ones(Word word) {
    Bits ones, twos, fours;
    add_seven<Bits>(word, ones, twos, fours);
    const Bits bytes = ones_per_byte<1>(ones) + ones_per_byte<2>(twos) + ones_per_byte<4>(fours);
    const Halves halves = __builtin_ia32_pmaddubsw256((Bytes)bytes, Bytes{} + 1);
    return (Bits)__builtin_ia32_pmaddwd256(halves, Halves{} + 1);
}
#else
typedef u32 Bits, StoredBits;
#define FOR_BITS(i) _Pragma("omp simd") for (i32 i = 0; i < PACK; i++)

DEVICE u32 ones_per_nibble(u32 x) {
    x -= (x >> 1) & 0x55555555u;
    return (x & 0x33333333u) + ((x >> 2) & 0x33333333u);
}

template <class Word>
DEVICE u32 count_ones(Word word) {
#if defined(__AVX512VPOPCNTDQ__)
    u32 count = 0;
    FOR_UNROLLED (i, MAX_WORDS) count += popcount(word(i));
    return count;
#else
    u32 ones, twos, fours;
    add_seven(word, ones, twos, fours);
    const u32 low = ones_per_nibble(ones) + 2 * ones_per_nibble(twos);
    const u32 high = ones_per_nibble(fours);
    u32 bytes = (low & 0x0f0f0f0fu) + ((low >> 4) & 0x0f0f0f0fu);
    bytes += 4 * ((high + (high >> 4)) & 0x0f0f0f0fu);
    return (bytes * 0x01010101u) >> 24;  // at most 224
#endif
}
#endif

// The genes with (one & two) | (three & four), where `four` is the same for every a.
template <i32 WORDS>
DEVICE Bits count_shape(const u32* one, const u32* two, const u32* three, const u32* four) {
    return count_ones([&](i32 word) __attribute__((always_inline)) -> Bits {
        auto of = [&](const u32* row) -> Bits {
            return *(const StoredBits*)(row + word * 3 * PACK);
        };
        return word < WORDS ? (of(one) & of(two)) | (of(three) & four[word * 3 * PACK]) : Bits{};
    });
}

// `counts` gets the three counts of each a < b in one byte each.
template <i32 WORDS, bool ALL_RESOLVED>
DEVICE void count_row(i32 b, u32 genes, const Rows& rows, u32* __restrict__ counts) {
    constexpr i32 PACK_SIZE = WORDS * 3 * PACK, LINE = 16;
    const u32* bcd = rows.acd + b / PACK * PACK_SIZE + b % PACK;
    for (i32 pack = 0; pack * PACK < b; pack++) {
        FOR_UNROLLED (line, (PACK_SIZE / TILE + LINE - 1) / LINE)
            FOR_UNROLLED (j, 2) prefetch(rows.soon[j] + pack * PACK_SIZE / TILE + line * LINE);
        FOR_BITS(i) {
            const i64 at = (i64)pack * PACK_SIZE + i;
            const u32 *abc = rows.abc + at, *abd = rows.abd + at, *acd = rows.acd + at;
            const Bits first = count_shape<WORDS>(abc, abd, acd + 2 * PACK, bcd + 2 * PACK);
            const Bits second = count_shape<WORDS>(abc + PACK, acd, abd + 2 * PACK, bcd + PACK);
            const Bits third =
                ALL_RESOLVED ? genes - first - second
                             : count_shape<WORDS>(abd + PACK, acd + PACK, abc + 2 * PACK, bcd);
            *(StoredBits*)(counts + pack * PACK + i) = first | second << 8 | third << 16;
        }
    }
}

template <i32 WORDS = MAX_WORDS>
DEVICE void count_words(i32 words, i32 b, u32 genes, const Rows& rows, u32* counts) {
    if constexpr (WORDS > 1)
        if (words < WORDS) return count_words<WORDS - 1>(words, b, genes, rows, counts);
    if (genes)
        count_row<WORDS, true>(b, genes, rows, counts);
    else
        count_row<WORDS, false>(b, genes, rows, counts);
}

DEVICE void add_row(i32 words, i32 b, u32 genes, const Rows& rows, T* out, i64 sets) {
    for (i32 a = 0; a < b + 64 / (i32)sizeof(T); a += 64 / sizeof(T))
        FOR_UNROLLED (plane, 3) prefetch(out + plane * sets + lesser(a, b));
    alignas(64) u32 counts[MAX_TABLE_TAXA];
    count_words(words, b, genes, rows, counts);
    INDEPENDENT
    FOR_LANES (a, b) {
        out[a] += (T)(counts[a] & 255);
        out[sets + a] += (T)(counts[a] >> 8 & 255);
        out[2 * sets + a] += (T)(counts[a] >> 16);
    }
}
#endif

// The table holds the quartets whose last tip d is in [first_d, end_d). Where every gene is binary
// and has every tip, `complete_genes` is their number and the third count follows; else it is 0.
KERNEL(count_quartets,
       i32 n,
       i32 words,
       i32 complete_genes,
       i32 first_d,
       i32 end_d,
       In(u32, _, words, 3, PACK) bits,
       In(i64, n + 1) slab_start,
       In(i64, n + 1) row_start,
       Out(T, 3, choose4(end_d) - choose4(first_d)) table) {
    i64 tiles = BLOCK / TILE;  // the rank of three tiles, which may be equal
    const i32 tile_d = take_index(tiles, [](i64 x) { return choose3(x); }) - 2;
    i32 tile_b, tile_c;
    unrank_pair(tiles, tile_b, tile_c);
    const i32 b = tile_b * TILE + BLOCK % TILE, first_c = greater(b + 1, --tile_c * TILE);
    const i64 base = choose4(first_d), sets = choose4(end_d) - base;
    auto row = [&](i32 y, i32 z) {
        return bits + (slab_start[z] + row_start[y]) * words * 3 * PACK;
    };
    const i32 share = (b + PACK - 1) / PACK * words * 3 * PACK / TILE;
    ROLLED
    for (i32 d = greater(first_d, tile_d * TILE); d < lesser(end_d, (tile_d + 1) * TILE); d++) {
        const i32 end_c = lesser(d, (tile_c + 1) * TILE);
        ROLLED
        for (i32 c = first_c; c < end_c; c++) {
            const Rows rows = {
                row(b, c),
                row(b, d),
                row(c, d),
                {row(b + 1, c) + d % TILE * share, row(b + 1, d) + c % TILE * share}};
            add_row(words, b, complete_genes, rows, table + (row_rank(b, c, d) - base), sets);
        }
    }
}
