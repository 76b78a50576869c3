// In a table levelled to a tree, lists the entries above zero: the quartets that outweigh the
// tree's own. Entries past the list's end are counted and not stored. Bound by reading the table.
VARIANTS(i16, i32, i64)
constexpr i32 THREADS = 64;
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
    // Each lane notes its own finds as bits, so that it takes its places in the list with one
    // atomic.
    constexpr i32 APART = MANY_LANES ? THREADS : 1, WORDS = SETS_IN_A_BLOCK / APART / 32;
    u32 found[WORDS][3];
    i32 finds = 0;
    i64 excess = 0;
    for (i32 word = 0; word < WORDS; word++) {
        const i32 start = word * 32 * APART + LANE;
        const T* run = rows + lesser(start, count);
        u32 in0 = 0, in1 = 0, in2 = 0;
        auto read = [&](i32 length) {
            T peak = MANY_LANES;  // a core first looks for any, as most runs have none
            if (!MANY_LANES)
                for (i32 i = 0; i < length; i++)
                    peak =
                        greater(greater(peak, run[i]), greater(run[sets + i], run[2 * sets + i]));
            if (peak == 0) return;
            Summed<T>::type sum = 0;
            ROLLED
            for (i32 i = 0; i < length; i++) {
                const T w0 = run[i * APART], w1 = run[sets + i * APART],
                        w2 = run[2 * sets + i * APART];
                sum += greater(greater<T>(0, w0), greater(w1, w2));
                in0 |= (u32)(w0 > 0) << i, in1 |= (u32)(w1 > 0) << i, in2 |= (u32)(w2 > 0) << i;
            }
            excess += sum, finds += popcount(in0) + popcount(in1) + popcount(in2);
        };
        if (!MANY_LANES && start + 32 <= count)
            read(32);
        else if (start < count)
            read(lesser(32, (count - start + APART - 1) / APART));
        found[word][0] = in0, found[word][1] = in1, found[word][2] = in2;
    }
    if (!finds) return;
    i64 place = atomic_add(totals, finds);
    atomic_add(totals + 1, excess);
    if (place >= capacity) return;
    FOR_UNROLLED (plane, 3)
        for (i32 word = 0; word < WORDS; word++) {
            ROLLED
            for (u32 rest = found[word][plane]; rest && place < capacity; rest &= rest - 1)
                entries[place++] =
                    plane * sets + first + (word * 32 + lowest_bit(rest)) * APART + LANE;
        }
}
