// For tips a < b < c, three bit vectors over genes: where the rooted gene tree has ab|c, ac|b and
// bc|a. A row (b, c) is a run of packs, each laid out as [word][3][PACK values of a].
// A block is one word and one c with a tile of b. Bound by 16-bit comparisons.
constexpr i32 THREADS = 64;
constexpr i32 TILE = 16;

// shift_in moves each lane down a bit, and sets its top bit where the mask is set.
#if !MANY_LANES && defined(__AVX2__)
typedef i16 Halves __attribute__((vector_size(32), aligned(2), may_alias));
// A rounded mean does so in one instruction, as long as the bit that drops out is 0.
DEVICE Halves shift_in(Halves old, Halves mask) { return __builtin_ia32_pavgw256(old, mask); }
#elif !MANY_LANES
typedef i16 Halves __attribute__((vector_size(16), aligned(2), may_alias));
DEVICE Halves shift_in(Halves old, Halves mask) { return (old >> 1 & 0x7fff) | (mask & -0x8000); }
#endif

KERNEL(triplet_bits,
       i32 n,
       i32 width,
       i32 words,
       In(i16, 32 * words, n, width) depths,
       In(u32, words, width) present,
       In(i64, n + 1) slab_start,
       In(i64, n + 1) row_start,
       Out(u32, _, words, 3, PACK) bits) {
    const i32 tiles = (n + TILE - 1) / TILE;
    const i32 for_a_word = (i32)choose2(tiles) * TILE + n;
    const i32 word = (i32)BLOCK / for_a_word, rank = (i32)BLOCK % for_a_word;
    i32 tile_b, tile_c;
    unrank_pair(rank / TILE, tile_b, tile_c);
    const i32 c = (tile_c - 1) * TILE + rank % TILE;  // tiles may be equal
    if (c >= n) return;
    const i64 next_gene = (i64)n * width;
    const u32* here = present + word * width;
    ROLLED
    for (i32 b = tile_b * TILE; b < lesser(c, (tile_b + 1) * TILE); b++) {
        u32* row = bits + ((slab_start[c] + row_start[b]) * words + word) * 3 * PACK;
#if MANY_LANES
        FOR_LANES (a, (b + PACK - 1) / PACK * PACK) {
            u32 ab_c = 0, ac_b = 0, bc_a = 0;
            ROLLED
            for (i32 gene = 31; gene >= 0; gene--) {
                const i16* met = depths + (32 * word + gene) * next_gene;
                const i16 ab = met[b * width + a], ac = met[c * width + a];
                ab_c += ab_c + (ab > ac), ac_b += ac_b + (ac > ab);
                bc_a += bc_a + (met[c * width + b] > ab);
            }
            const u32 all_present = here[a] & here[b] & here[c];
            u32* out = row + a / PACK * words * 3 * PACK + a % PACK;
            out[0] = ab_c & all_present, out[PACK] = ac_b & all_present;
            out[2 * PACK] = bc_a & all_present;
        }
#else
        alignas(64) u16 halves[2][3][MAX_TABLE_TAXA];  // of the word, to fit 16-bit lanes
        for (i32 half = 0; half < 2; half++) {
            const i16* first = depths + (32 * word + 16 * half) * next_gene;
            for (i32 a = 0; a < (b + PACK - 1) / PACK * PACK; a += sizeof(Halves) / 2) {
                Halves ab_c = {}, ac_b = {}, bc_a = {};
                FOR_UNROLLED (i, 16) {
                    const i16* met = first + i * next_gene;
                    const Halves ab = *(const Halves*)(met + b * width + a);
                    const Halves ac = *(const Halves*)(met + c * width + a);
                    ab_c = shift_in(ab_c, ab > ac), ac_b = shift_in(ac_b, ac > ab);
                    bc_a = shift_in(bc_a, met[c * width + b] > ab);
                }
                *(Halves*)(halves[half][0] + a) = ab_c, *(Halves*)(halves[half][1] + a) = ac_b;
                *(Halves*)(halves[half][2] + a) = bc_a;
            }
        }
        FOR_PACKS (pack, i, b) {
            const i32 a = pack * PACK + i;
            const u32 all_present = here[a] & here[b] & here[c];
            FOR_UNROLLED (state, 3)
                row[(pack * words * 3 + state) * PACK + i] =
                    (halves[0][state][a] | (u32)halves[1][state][a] << 16) & all_present;
        }
#endif
    }
}
