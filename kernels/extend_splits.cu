// One level of the listing of splits whose regret is at most a threshold: places taxon x on each
// side of each split of the taxa above x, and keeps what can still stay within the threshold.
// The table is levelled to its heaviest quartets, so an entry is minus a regret.
//
// A split's row of `regrets` is its own regret, then for each side what each taxon below x would
// add there. A block is a split and a side. Bound by adding up rows of the table.
VARIANTS(i16, i32, i64)
constexpr i32 THREADS = 64;

// totals: the number of splits kept, stored or not, and the number of entries read.
KERNEL(extend_splits,
       i32 n,
       i32 x,
       i64 threshold,
       i32 count,
       i32 capacity,
       In(T, 3, choose4(n)) table,
       In(u8, count, n) sides,
       In(i64, count, 2 * x + 3) regrets,
       Out(u8, capacity, n) kept_sides,
       Out(i64, capacity, 2 * x + 1) kept_regrets,
       Out(i64, 2) totals) {
    const i32 side = BLOCK % 2;
    const u8* placed = sides + BLOCK / 2 * n;
    const i64* before = regrets + BLOCK / 2 * (2 * x + 3);
    const i64 *if_with = before + 1 + side * (x + 1),
              *if_against = before + 1 + (1 - side) * (x + 1);
    const i64 regret = before[0] + if_with[x];
    i64 unavoidable = 0;
    FOR_LANES (a, x) unavoidable += lesser(if_with[a], if_against[a]);
    if (regret + block_sum(unavoidable) > threshold) return;

    SHARED u16 members[MAX_TABLE_TAXA];  // x's side from the front, the other from the back
    SHARED i32 with_x;
    SHARED i64 place;
    const i32 total = n - 1 - x;
    if (LANE == 0) {
        i32 front = 0, back = total;
        for (i32 taxon = x + 1; taxon < n; taxon++)
            members[placed[taxon] == side ? front++ : --back] = (u16)taxon;
        with_x = front;
    }
    barrier();

    // Each lane keeps the sums of its own taxa a. They are narrow until a run of rows is done.
    constexpr i32 OWN = MAX_TABLE_TAXA / (MANY_LANES ? THREADS : 1);
    alignas(64) i64 with[OWN], against[OWN];
    alignas(64) Summed<T>::type run[OWN];
    auto own = [](i32 a) { return MANY_LANES ? a / THREADS : a; };
    const i64 sets = choose4(n);
    FOR_LANES (a, x) with[own(a)] = if_with[a], against[own(a)] = if_against[a];
    for (i32 i = with_x; i < total; i++) {
        const i32 c = members[i];
        FOR_LANES (a, x) run[own(a)] = 0;
        for (i32 j = i + 1; j < total; j++) {  // ax|cd, with c and d both across from x
            const T* row = table + row_rank(x, members[j], c);
            FOR_LANES (a, x) run[own(a)] += row[a];
        }
        FOR_LANES (a, x) with[own(a)] -= run[own(a)], run[own(a)] = 0;
        for (i32 j = 0; j < with_x; j++) {  // ac|xd, with d on x's side
            const i32 d = members[j];
            const T* row =
                table + (c < d ? sets + row_rank(x, c, d) : 2 * sets + row_rank(x, d, c));
            FOR_LANES (a, x) run[own(a)] += row[a];
        }
        FOR_LANES (a, x) against[own(a)] -= run[own(a)];
    }
    unavoidable = 0;
    FOR_LANES (a, x) unavoidable += lesser(with[own(a)], against[own(a)]);
    const bool keep = regret + block_sum(unavoidable) <= threshold;
    if (LANE == 0) {
        const i64 across = total - with_x;
        atomic_add(totals + 1, (choose2(across) + across * with_x) * x);
        place = keep ? atomic_add(totals, 1) : capacity;
    }
    barrier();
    if (place >= capacity) return;
    FOR_LANES (taxon, n) kept_sides[place * n + taxon] = taxon == x ? (u8)side : placed[taxon];
    i64* after = kept_regrets + place * (2 * x + 1);
    if (LANE == 0) after[0] = regret;
    FOR_LANES (a, x) {
        after[1 + side * x + a] = with[own(a)];
        after[1 + (1 - side) * x + a] = against[own(a)];
    }
}
