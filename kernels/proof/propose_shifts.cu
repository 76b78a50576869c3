// Every tree that displays ab|cd displays ab|ce or ae|cd, so moving weight from the first to both
// of the others lowers no tree's score. For each quartet that outweighs the tree's own, this picks
// the e and the amount that best even out the excess, and claims the three entries.
// A lane is one quartet. Bound by four scattered reads for each e.
VARIANTS(i16, i32, i64)
constexpr i32 THREADS = 128;
constexpr i32 AHEAD = 8;

// shifts[i] is the two entries that gain, and the amount.
KERNEL(propose_shifts,
       i32 n,
       i32 count,
       i32 tries,
       i32 turn,
       i64 margin,
       i32 claim_slots,
       In(T, 3, choose4(n)) table,
       In(i16, n, n) met,
       In(i64, count) entries,
       Out(i64, count, 3) shifts,
       Out(i32, claim_slots) claims) {
    const i64 sets = choose4(n);
    constexpr i64 BARRED = 1LL << 59;
    FOR_LANES (lane, lesser<i64>(THREADS, count - BLOCK * THREADS)) {
        const i32 index = (i32)BLOCK * THREADS + lane;
        const i64 entry = entries[index], plane = entry / sets, excess = table[entry];
        i32 a, t1, t2, t3;
        unrank_quartet(entry - plane * sets, a, t1, t2, t3);
        const i32 b = plane == 0 ? t1 : plane == 1 ? t2 : t3;
        const i32 c = plane == 0 ? t2 : t1, d = plane == 2 ? t2 : t3;

        const i64 source = excess + margin;
        i64 amount = 0, heavier = 0, first = 0, second = 0;
        i32 e = (i32)((entry % 65521 * 40503 + turn) % n);
        ROLLED
        for (i32 left = excess > 0 ? tries : 0; left > 0; left -= AHEAD) {
            // Addresses first, so that the reads overlap: ab|ce, ab|de, cd|ae and cd|be for each e.
            // One that the tree displays is marked by its sign.
            i64 places[AHEAD][4];
            i32 found = 0;
            ROLLED
            for (i32 i = 0; i < lesser(left, AHEAD); i++, e = e + 1 < n ? e + 1 : 0) {
                if (e == a || e == b || e == c || e == d) continue;
                auto place = [&](i32 w, i32 x, i32 y) {
                    const i64 at = entry_of(w, x, y, e, sets);
                    prefetch(table + at);
                    return at ^ -(i64)(met[w * n + x] + met[y * n + e] >
                                       met[w * n + y] + met[x * n + e]);
                };
                i64* four = places[found++];
                four[0] = place(a, b, c), four[1] = place(a, b, d);
                four[2] = place(c, d, a), four[3] = place(c, d, b);
            }
            ROLLED
            for (i32 i = 0; i < found; i++) {
                i64 weight[4];
                FOR_UNROLLED (j, 4) {
                    const i64 barred = places[i][j] >> 63;
                    weight[j] = table[places[i][j] ^ barred] + (barred & BARRED) + margin;
                }
                const i64 p = lesser(weight[0], weight[1]), r = lesser(weight[2], weight[3]);
                const i64 high = greater(p, r);
                // Half again the step that minimises the sum of squared excesses, which is faster.
                const i64 step =
                    lesser(source, lesser((source - high) * 3 >> 2, (source - p - r) >> 1));
                if (step > amount || (step == amount && high < heavier)) {
                    amount = step, heavier = high;
                    first = places[i][weight[1] < weight[0]];
                    second = places[i][2 + (weight[3] < weight[2])];
                }
            }
            if (heavier < -source) break;  // all of it moves, and leaves room to spare
        }
        i64* shift = shifts + 3 * (i64)index;
        shift[0] = first, shift[1] = second, shift[2] = amount;
        if (amount > 0) {
            atomic_min(claims + entry % claim_slots, index);
            atomic_min(claims + first % claim_slots, index);
            atomic_min(claims + second % claim_slots, index);
        }
    }
}
