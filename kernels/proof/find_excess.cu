// In a table levelled to a tree, lists the entries above zero: the quartets that outweigh the
// tree's own. Entries past the list's end are counted and not stored. Bound by reading the table.
VARIANTS(i16, i32, i64)
constexpr i32 THREADS = 64;
constexpr i32 RUN = 64;
constexpr i32 SETS_IN_A_BLOCK = 4096;

// totals: the number of such entries, and the sum over sets of the largest of them.
KERNEL(find_excess,
       i64 sets,
       i64 capacity,
       In(T, 3, sets) table,
       Out(i64, capacity) entries,
       Out(i64, 2) totals) {
    const i64 first = BLOCK * SETS_IN_A_BLOCK;
    const i32 count = (i32)lesser<i64>(SETS_IN_A_BLOCK, sets - first);
    const T* rows = table + first;
    // Each lane notes its own finds, so that it takes its places in the list with one atomic.
    u16 found[3 * SETS_IN_A_BLOCK / (MANY_LANES ? THREADS : 1)];
    i32 finds = 0;
    i64 excess = 0;
    ROLLED
    for (i32 start = 0; start < count; start += RUN) {
        const i32 length = lesser(RUN, count - start);
        const T* run = rows + start;
        T peak = 0;
        FOR_LANES (i, length)
            peak = greater(greater(peak, run[i]), greater(run[sets + i], run[2 * sets + i]));
        if (peak == 0) continue;
        FOR_LANES (i, length) {
            const T largest = greater(run[i], greater(run[sets + i], run[2 * sets + i]));
            if (largest <= 0) continue;
            excess += largest;
            for (i32 plane = 0; plane < 3; plane++)
                if (run[plane * sets + i] > 0)
                    found[finds++] = (u16)(plane * SETS_IN_A_BLOCK + start + i);
        }
    }
    if (!finds) return;
    const i64 place = atomic_add(totals, finds);
    atomic_add(totals + 1, excess);
    for (i32 i = 0; i < finds && place + i < capacity; i++)
        entries[place + i] = found[i] / SETS_IN_A_BLOCK * sets + first + found[i] % SETS_IN_A_BLOCK;
}
