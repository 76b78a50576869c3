// For tips a < b < c, three bit vectors over genes: where the rooted gene tree has ab|c, ac|b and
// bc|a. A row (b, c) is a run of packs, each laid out as [word][3][PACK values of a].
// Bound by 16-bit comparisons.
constexpr i32 THREADS = 64;

KERNEL(triplet_bits,
       i32 n,
       i32 width,
       i32 words,
       In(i16, 32 * words, n, width) depths,
       In(u32, words, width) present,
       In(i64, n + 1) slab_start,
       In(i64, n + 1) row_start,
       Out(u32, _, words, 3, PACK) bits) {
    const i32 word = BLOCK / n, c = BLOCK % n;
    SHARED u16 halves[2][3][MAX_TABLE_TAXA];
    const u32* here = present + word * width;
    for (i32 b = 1; b < c; b++) {
        const i32 padded = (b + 15) / 16 * 16;
        for (i32 half = 0; half < 2; half++) {
            const i16* first = depths + (i64)(32 * word + 16 * half) * n * width;
            const i64 next_gene = (i64)n * width;
            FOR_LANES (a, padded) {
                u16 ab_c = 0, ac_b = 0, bc_a = 0;
                FOR_UNROLLED (i, 16) {
                    const i16* met = first + (15 - i) * next_gene;
                    const i16 ab = met[b * width + a], ac = met[c * width + a];
                    ab_c = ab_c + ab_c + (ab > ac);
                    ac_b = ac_b + ac_b + (ac > ab);
                    bc_a = bc_a + bc_a + (met[c * width + b] > ab);
                }
                halves[half][0][a] = ab_c;
                halves[half][1][a] = ac_b;
                halves[half][2][a] = bc_a;
            }
        }
        // A lane reads back only what it wrote itself, so no barrier is needed.
        u32* row = bits + ((slab_start[c] + row_start[b]) * words + word) * 3 * PACK;
        FOR_PACKS (pack, i, b) {
            const i32 a = pack * PACK + i;
            const u32 all_present = here[a] & here[b] & here[c];
            FOR_UNROLLED (state, 3)
                row[(pack * words * 3 + state) * PACK + i] =
                    (halves[0][state][a] | (u32)halves[1][state][a] << 16) & all_present;
        }
    }
}
