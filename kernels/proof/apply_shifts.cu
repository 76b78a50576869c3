// Makes the shifts of propose_shifts.cu that won all three of their claims. They share no entry,
// so the table comes out the same in whatever order they run. Bound by scattered writes.
VARIANTS(i16, i32, i64)
constexpr i32 THREADS = 128;

KERNEL(apply_shifts,
       i32 count,
       i32 claim_slots,
       In(i64, count) entries,
       In(i64, count, 3) shifts,
       In(i32, claim_slots) claims,
       Out(T, 3, _) table) {
    FOR_LANES (lane, lesser<i64>(THREADS, count - BLOCK * THREADS)) {
        const i32 index = (i32)BLOCK * THREADS + lane;
        const i64 entry = entries[index], *shift = shifts + 3 * (i64)index;
        if (shift[2] > 0 && claims[entry % claim_slots] == index &&
            claims[shift[0] % claim_slots] == index && claims[shift[1] % claim_slots] == index) {
            table[entry] -= (T)shift[2];
            table[shift[0]] += (T)shift[2];
            table[shift[1]] += (T)shift[2];
        }
    }
}
