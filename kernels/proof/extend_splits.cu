// One level of the listing of splits whose regret is at most a threshold: places taxon x on each
// side of each split of the taxa above x, and keeps what can still stay within the threshold.
// The table is levelled to its heaviest quartets, so an entry is minus a regret.
//
// A split's row of `regrets` is its own regret, then for each side what each taxon a below x would
// add there. Only pairs from the smaller side are read: a sum over the larger side is one over all
// the placed taxa less the rest. A block is a split. Bound by adding up rows of the table.
VARIANTS(i16, i32, i64)
WITHIN_64_REGISTERS
constexpr i32 THREADS = 64;
// A core lists the pairs of so many members, to add several rows in each pass.
constexpr i32 LISTED = MANY_LANES ? 1 : 64;

// What the taxa a below x need to know of a split.
struct Split {
    const T* table;
    const i64 *triples, *all_pairs, *before;
    const u16* members;  // of the smaller side,
    const i32* thirds;   // and C(member, 3)
    const i64* pairs;    // C(c, 3) + C(d, 4) for the listed members
    i64 sets, three;
    i32 x, width, size, smaller;
    bool may_join[2];  // the larger side, and the smaller
};

// With x on the larger side and on the smaller, what each a would add beside it and against it.
typedef i64 Ahead[2][2][OWN(MAX_TABLE_TAXA)];

// A GPU lane takes one taxon at a time and keeps its sums in registers. A core takes them all.
constexpr i32 AT_ONCE = MANY_LANES ? 1 : MAX_TABLE_TAXA;
constexpr i32 ALIGNMENT = MANY_LANES ? 8 : 64;
#define FOR_TAXA(i, count) \
    INDEPENDENT            \
    for (i32 i = 0; i < (MANY_LANES ? 1 : (count)); i++)

// Adds ax|cd to `paired`, and ac|xd with ad|xc to `parted`, for so many pairs c < d.
template <i32 PAIRS, class Offset, class Sum>
DEVICE void add_rows(
    const T* rows, const Offset* offsets, i64 sets, i32 width, Sum* paired, Sum* parted) {
    const T* row[PAIRS];
    FOR_UNROLLED (j, PAIRS) row[j] = rows + offsets[j];
    FOR_TAXA(i, width) {
        Sum one = paired[i], other = parted[i];
        FOR_UNROLLED (j, PAIRS)
            one += row[j][i], other += (Sum)row[j][sets + i] + row[j][2 * sets + i];
        paired[i] = one, parted[i] = other;
    }
}

DEVICE void look_ahead(const Split& s, i32 first, Ahead& ahead) {
    const i64 start = choose2(s.x) + first;
    alignas(ALIGNMENT) i64 paired[AT_ONCE], parted[AT_ONCE];
    FOR_TAXA(i, s.x) paired[i] = parted[i] = 0;
    auto add_pairs = [&](const T* rows, const auto* offsets, i32 count) {
        alignas(ALIGNMENT) Summed<T>::type paired_run[AT_ONCE], parted_run[AT_ONCE];
        FOR_TAXA(i, s.width) paired_run[i] = parted_run[i] = 0;
        i32 pair = 0;
        ROLLED
        for (; pair + 3 <= count; pair += 3)
            add_rows<3>(rows, offsets + pair, s.sets, s.width, paired_run, parted_run);
        ROLLED
        for (; pair < count; pair++)
            add_rows<1>(rows, offsets + pair, s.sets, s.width, paired_run, parted_run);
        FOR_TAXA(i, s.x) paired[i] += paired_run[i], parted[i] += parted_run[i];
    };
    if (!MANY_LANES) add_pairs(s.table + start, s.pairs, (i32)choose2(lesser(s.size, LISTED)));
    ROLLED
    for (i32 d = LISTED; d < s.size; d++)
        add_pairs(s.table + start + choose4(s.members[d]), s.thirds, d);

    FOR_UNROLLED (joins, 2) {
        if (!s.may_join[joins]) continue;
        const i32 side = joins ? s.smaller : 1 - s.smaller;
        const i64* if_with = s.before + 1 + side * (s.x + 1) + first;
        const i64* if_against = s.before + 1 + (1 - side) * (s.x + 1) + first;
        i64 own[2];
        i64 *with = MANY_LANES ? own : ahead[joins][0],
            *against = MANY_LANES ? own + 1 : ahead[joins][1];
        FOR_TAXA(i, s.x) {
            with[i] = if_with[i] - paired[i] - (joins ? s.all_pairs[first + i] : 0);
            against[i] = if_against[i] + parted[i];
        }
        ROLLED
        for (i32 c = 0; c < s.size; c++) {
            const i64* row = s.triples + start + s.thirds[c];
            FOR_TAXA(i, s.x) {
                if (joins) with[i] += row[i];
                against[i] -= row[(1 + joins) * s.three + i];
            }
        }
        if (MANY_LANES) ahead[joins][0][OWN(first)] = *with, ahead[joins][1][OWN(first)] = *against;
    }
}

// `triples` is from triple_sums.cu, above the middle; all_pairs[a] sums ax|cd over all placed
// pairs. totals: the number of splits kept, stored or not, and the number of pairs read.
KERNEL(extend_splits,
       i32 n,
       i32 x,
       i64 threshold,
       i32 count,
       i32 capacity,
       In(T, 3, choose4(n)) table,
       In(i64, 3, choose3(n)) triples,
       In(i64, x) all_pairs,
       In(u8, count, n) sides,
       In(i64, count, 2 * x + 3) regrets,
       Out(u8, capacity, n) kept_sides,
       Out(i64, capacity, 2 * x + 1) kept_regrets,
       Out(i64, 2) totals) {
    const u8* placed = sides + BLOCK * n;
    const i64* before = regrets + BLOCK * (2 * x + 3);
    i64 so_far = 0;
    FOR_LANES (a, x) so_far += lesser(before[1 + a], before[2 + x + a]);
    so_far = block_sum(so_far);

    // Each lane lists the smaller side's members among its share of the placed taxa.
    constexpr i32 SHARES = MANY_LANES ? THREADS : 1;
    const i32 share = (n - 1 - x + SHARES - 1) / SHARES;
    const i32 own_first = lesser(n, x + 1 + LANE * share), own_end = lesser(n, own_first + share);
    SHARED i32 ones_in[SHARES], thirds[MAX_TABLE_TAXA / 2 + 1];
    SHARED u16 members[MAX_TABLE_TAXA / 2 + 1];
    SHARED i64 place;
    i32 ones = 0, earlier = 0;
    ROLLED
    for (i32 taxon = own_first; taxon < own_end; taxon++) ones += placed[taxon];
    ones_in[LANE] = ones, ones = 0;
    barrier();
    ROLLED
    for (i32 lane = 0; lane < SHARES; lane++)
        ones += ones_in[lane], earlier += lane < LANE ? ones_in[lane] : 0;
    const i32 smaller = 2 * ones < n - x, size = smaller ? ones : n - 1 - x - ones;
    ROLLED
    for (i32 first = own_first, found = smaller ? earlier : own_first - x - 1 - earlier;
         x && first < own_end;
         first += 32) {
        // A core reads whole vectors, so its last ones may overlap.
        const i32 read = lesser(32, MANY_LANES ? own_end - first : n);
        const i32 start = lesser(first, n - read);
        u32 bits = 0;
        ROLLED
        for (i32 i = 0; i < read; i++) bits |= (u32)(placed[start + i] == smaller) << i;
        ROLLED
        for (bits >>= first - start; bits; bits &= bits - 1, found++) {
            const i32 taxon = first + lowest_bit(bits);
            members[found] = (u16)taxon, thirds[found] = (i32)choose3(taxon);
        }
    }
    if (LANE == 0) {
        // The work, by which the caller limits the listing.
        atomic_add(totals + 1, choose2(size + 1));
    }
    barrier();

    i64 pairs[LISTED * (LISTED - 1) / 2 + 1];
    for (i32 d = 1; x && d < lesser(size, LISTED); d++) {
        i64* with_d = pairs + choose2(d);
        const i64 fourth = choose4(members[d]);
        for (i32 c = 0; c < d; c++) with_d[c] = thirds[c] + fourth;
    }
    // Whole vectors need no remainder, but the last rows of the table have nothing after them.
    constexpr i32 VECTOR = 32 / sizeof(T);
    const i32 padded = (x + VECTOR - 1) / VECTOR * VECTOR;
    const i32 width = choose2(x) + padded <= choose2(n - 2) ? padded : x;
    auto regret_on = [&](i32 side) { return before[0] + before[1 + side * (x + 1) + x]; };
    const Split split = {
        table,
        triples,
        all_pairs,
        before,
        members,
        thirds,
        pairs,
        choose4(n),
        choose3(n),
        x,
        width,
        size,
        smaller,
        {regret_on(1 - smaller) + so_far <= threshold, regret_on(smaller) + so_far <= threshold}};
    alignas(64) Ahead ahead;
    FOR_LANES (a, MANY_LANES ? x : x > 0) look_ahead(split, a, ahead);

    ROLLED
    for (i32 side = 0; side < 2; side++) {
        const i64 regret = regret_on(side);
        if (regret + so_far > threshold) continue;
        const i64 *with = ahead[side == smaller][0], *against = ahead[side == smaller][1];
        i64 unavoidable = 0;
        FOR_LANES (a, x) unavoidable += lesser(with[OWN(a)], against[OWN(a)]);
        if (regret + block_sum(unavoidable) > threshold) continue;
        if (LANE == 0) place = atomic_add(totals, 1);
        barrier();
        const i64 at = place;
        if (at >= capacity) continue;
        u8* kept = kept_sides + at * n;
        FOR_LANES (taxon, n) kept[taxon] = placed[taxon];
        if (LANE == (MANY_LANES ? x % THREADS : 0)) kept[x] |= side;
        i64* after = kept_regrets + at * (2 * x + 1);
        if (LANE == 0) after[0] = regret;
        FOR_LANES (a, x) {
            after[1 + side * x + a] = with[OWN(a)];
            after[1 + (1 - side) * x + a] = against[OWN(a)];
        }
    }
}
