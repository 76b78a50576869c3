// Every tree that displays ab|cd displays ab|ce or ae|cd, so moving weight from the first to both
// of the others lowers no tree's score. For each quartet that outweighs the tree's own, this picks
// the e and the amount that best even out the excess, and claims the three entries.
// A lane is one quartet. Bound by four scattered reads for each e.
VARIANTS(i16, i32, i64)
constexpr i32 THREADS = 128;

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

        // Of wx|ye and wx|ze, the lighter one that the tree does not display.
        auto lighter = [&](i32 w, i32 x, i32 y, i32 z, i32 e, i64& where) {
            const i64 at_y = entry_of(w, x, y, e, sets), at_z = entry_of(w, x, z, e, sets);
            const i32 lead = met[w * n + x] - met[x * n + e];
            const i64 with_y = table[at_y] + (lead + met[y * n + e] > met[w * n + y] ? BARRED : 0);
            const i64 with_z = table[at_z] + (lead + met[z * n + e] > met[w * n + z] ? BARRED : 0);
            where = with_z < with_y ? at_z : at_y;
            return lesser(with_y, with_z) + margin;
        };
        const i64 source = excess + margin;
        i64 amount = 0, heavier = 0, first = 0, second = 0;
        i32 e = (i32)((entry % 65521 * 40503 + turn) % n);
        ROLLED for (i32 left = excess > 0 ? tries : 0; left; left--, e = e + 1 < n ? e + 1 : 0) {
            if (e == a || e == b || e == c || e == d) continue;
            i64 one, other;
            const i64 p = lighter(a, b, c, d, e, one), r = lighter(c, d, a, b, e, other);
            const i64 high = greater(p, r);
            // Half again the step that minimises the sum of squared excesses, which is faster.
            const i64 step = lesser(source, lesser((source - high) * 3 >> 2, (source - p - r) >> 1));
            if (step > amount || (step == amount && high < heavier))
                amount = step, heavier = high, first = one, second = other;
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
