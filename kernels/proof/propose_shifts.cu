// Every tree that displays ab|cd displays ab|ce or ae|cd, so moving weight from the first to both
// of the others lowers no tree's score. For each quartet that outweighs the tree's own, this picks
// the e and the amount that best even out the excess, and claims the three entries.
// A lane is one quartet. Bound by four scattered reads for each e.
VARIANTS(i16, i32, i64)
constexpr i32 THREADS = 128;
constexpr i32 AHEAD = 8;  // the tries between two chances to stop

// A core locates the entries of several e in one vector.
#if MANY_LANES
constexpr i32 AT_ONCE = 1;
#define FOR_TRIES(i) FOR_UNROLLED (i, AT_ONCE)
#else
constexpr i32 AT_ONCE = AHEAD;
#define FOR_TRIES(i) _Pragma("omp simd") for (i32 i = 0; i < AT_ONCE; i++)
#endif

// Place is an unsigned type that holds every entry of the table, and so four times C(n, 4).
template <class Place>
struct Binomials {
    Place of[4];  // C(x, 1) to C(x, 4)
};

template <class Place>
DEVICE Binomials<Place> binomials(u32 x) {
    const u32 two = x * (x - 1) / 2, three = two * (x - 2) * 0xaaaaaaabu;  // an exact third
    return {{x, two, three, (Place)three * (x - 3) / 4}};
}

template <class Place>
DEVICE Place choose(bool which, Place one, Place other) {
    return other ^ ((one ^ other) & -(Place)which);
}

// The entries wx|ye of one triple with w < x, for any e. The plane that pairs the p-th and q-th of
// four taxa is (p ^ q) - 1.
#if MANY_LANES
// A GPU lane has no registers to spare, so it ranks the four taxa each time.
template <class Place>
struct Target {
    i32 w, x, y;
    Place sets;
};

template <class Place>
DEVICE Target<Place> target(i32 w, i32 x, i32 y, Place sets) {
    return {w, x, y, sets};
}

template <class Place>
DEVICE Place place_of(const Target<Place>& t, i32 e) {
    const i32 low = lesser(t.y, e), high = greater(t.y, e);
    const i32 inner1 = greater(t.w, low), inner2 = lesser(t.x, high);
    const i32 plane = inner2 < inner1 ? 0 : (t.w < low) == (t.x < high) ? 1 : 2;
    return plane * t.sets + lesser(t.w, low) + binomials<Place>(lesser(inner1, inner2)).of[1] +
           binomials<Place>(greater(inner1, inner2)).of[2] +
           binomials<Place>(greater(t.x, high)).of[3];
}
#else
// An entry is a binomial of e plus one of four bases, by how many of the triple are below e.
template <class Place>
struct Target {
    i32 ascending[3];
    Place base[4];
};

template <class Place>
DEVICE Target<Place> target(i32 w, i32 x, i32 y, Place sets) {
    const i32 low = lesser(w, y), middle = greater(w, lesser(x, y)), high = greater(x, y);
    const auto l = binomials<Place>(low), m = binomials<Place>(middle), h = binomials<Place>(high);
    const i32 p = (w < y) + (x < y);
    auto plane = [&](i32 q) { return (Place)(((p + (p >= q)) ^ q) - 1) * sets; };
    return {{low, middle, high},
            {plane(0) + l.of[1] + m.of[2] + h.of[3],
             plane(1) + l.of[0] + m.of[2] + h.of[3],
             plane(2) + l.of[0] + m.of[1] + h.of[3],
             plane(3) + l.of[0] + m.of[1] + h.of[2]}};
}

template <class Place>
DEVICE Place place_of(const Target<Place>& t, i32 e) {
    const auto own = binomials<Place>(e);
    Place at = t.base[0] + own.of[0];
    FOR_UNROLLED (k, 3) at = choose(e > t.ascending[k], t.base[k + 1] + own.of[k + 1], at);
    return at;
}
#endif

// The search of one quartet ab|cd. Its four targets are ab|ce, ab|de, cd|ae and cd|be.
template <class Place>
struct Search {
    alignas(AT_ONCE * sizeof(Place)) Place places[4][AT_ONCE];
    Target<Place> targets[4];
    i32 lead[4];  // the tree displays wx|ye if y meets e deeper than x does by more than this
    i32 a, b, c, d, e, tried;
    Place entry, first, second;
    i64 source, amount, heavier;
};

// Finds the targets of the next tries. One that the tree displays gives way to its alternative.
// An e that cannot serve gets the quartet itself, whose step is below zero.
template <class Place>
DEVICE void locate_targets(Search<Place>& s, i32 n, i32 tries, const i16* met) {
    alignas(32) i32 taxa[AT_ONCE], depths[4][AT_ONCE];
    const i32 rows[4] = {s.a * n, s.b * n, s.c * n, s.d * n};
    if (AT_ONCE > 1 && s.e + AT_ONCE < n) {
        FOR_TRIES(i) taxa[i] = s.e + i;
        FOR_UNROLLED (j, 4) {
            const i16* row = met + rows[j] + s.e;
            FOR_TRIES(i) depths[j][i] = row[i];
        }
        s.e += AT_ONCE;
    } else {
        FOR_UNROLLED (i, AT_ONCE) {
            taxa[i] = s.e;
            FOR_UNROLLED (j, 4) depths[j][i] = met[rows[j] + s.e];
            s.e = s.e + 1 < n ? s.e + 1 : 0;
        }
    }
    const i32 left = tries - s.tried;
    const Place entry = s.entry;
    INDEPENDENT
    for (i32 i = 0; i < AT_ONCE; i++) {
        const i32 e = taxa[i];
        Place at[4];
        FOR_UNROLLED (j, 4) at[j] = place_of(s.targets[j], e);
        const bool shown[4] = {depths[2][i] - depths[1][i] > s.lead[0],
                               depths[3][i] - depths[1][i] > s.lead[1],
                               depths[0][i] - depths[3][i] > s.lead[2],
                               depths[1][i] - depths[3][i] > s.lead[3]};
        const bool useless = (i >= left) | (e == s.a) | (e == s.b) | (e == s.c) | (e == s.d) |
                             (shown[0] & shown[1]) | (shown[2] & shown[3]);
        FOR_UNROLLED (j, 4)
            s.places[j][i] = choose(useless, entry, choose(shown[j], at[j ^ 1], at[j]));
    }
    s.tried += AT_ONCE;
}

// Keeps the best of the located tries, and tells whether to try more.
template <class Place>
DEVICE bool weigh_targets(Search<Place>& s, i32 tries, i64 margin, const T* table) {
    const i64 source = s.source;
    i64 amount = s.amount, heavier = s.heavier;
    i32 best = -1;
    FOR_UNROLLED (i, AT_ONCE) {
        const i64 p = lesser(table[s.places[0][i]], table[s.places[1][i]]) + margin;
        const i64 r = lesser(table[s.places[2][i]], table[s.places[3][i]]) + margin;
        const i64 high = greater(p, r);
        // Half again the step that minimises the sum of squared excesses, which is faster.
        const i64 step = lesser(source, lesser((source - high) * 3 >> 2, (source - p - r) >> 1));
        const i64 wins = -(i64)(step + (high < heavier) > amount);
        heavier ^= (heavier ^ high) & wins, best ^= (best ^ i) & (i32)wins;
        amount = greater(amount, step);
    }
    if (best >= 0) {
        auto lighter = [&](i32 j) {
            const i32 i = AT_ONCE > 1 ? best : 0;
            const Place one = s.places[j][i], other = s.places[j + 1][i];
            return table[other] < table[one] ? other : one;
        };
        s.amount = amount, s.heavier = heavier, s.first = lighter(0), s.second = lighter(2);
    }
    // It stops early once all of the excess moves, and leaves room to spare.
    return s.tried < tries && (s.tried % AHEAD || heavier >= -source);
}

// For each lane, takes from `rest` the largest product of K falling taxa that is at most it.
// The lanes go in step, since each one's bisection alone would wait on its own multiplications.
template <i32 K>
DEVICE void take_taxa(i32 n, i32 lanes, Exact (&rest)[PER_LANE], i32 (&taxa)[PER_LANE]) {
    auto falling = [](Exact x) {
        Exact product = x;
        FOR_UNROLLED (i, K - 1) product *= x - (i + 1);
        return product;
    };
    alignas(64) Exact x[PER_LANE];
    FOR_LANES (lane, lanes) x[MINE(lane)] = 0;
    i32 step = MAX_TABLE_TAXA / 2;
    while (step >= n) step /= 2;
    ROLLED
    for (; step; step /= 2)
        FOR_LANES (lane, lanes) {
            const Exact next = x[MINE(lane)] + step;
            x[MINE(lane)] += falling(next) <= rest[MINE(lane)] ? (Exact)step : 0;
        }
    FOR_LANES (lane, lanes) {
        rest[MINE(lane)] = (rest[MINE(lane)] - falling(x[MINE(lane)])) / K;
        taxa[MINE(lane)] = (i32)x[MINE(lane)];
    }
}

template <class Place>
DEVICE void propose(i32 n,
                    i32 lanes,
                    i32 tries,
                    i32 turn,
                    i64 margin,
                    const T* table,
                    const i16* met,
                    const i64* entries,
                    i64* shifts) {
    const Place sets = (Place)choose4(n);
    alignas(64) Exact rest[PER_LANE];
    alignas(64) i32 planes[PER_LANE], taxa[3][PER_LANE];
    FOR_LANES (lane, lanes) {
        const Place entry = (Place)entries[lane];
        prefetch(table + entry);
        planes[MINE(lane)] = (entry >= sets) + (entry >= 2 * sets);
        rest[MINE(lane)] = (Exact)(24 * (i64)(entry - planes[MINE(lane)] * sets));
    }
    take_taxa<4>(n, lanes, rest, taxa[2]);
    take_taxa<3>(n, lanes, rest, taxa[1]);
    take_taxa<2>(n, lanes, rest, taxa[0]);

    auto start = [&](Search<Place>& s, i32 lane) {
        const i32 plane = planes[MINE(lane)], a = (i32)rest[MINE(lane)];
        const i32 t1 = taxa[0][MINE(lane)], t2 = taxa[1][MINE(lane)], t3 = taxa[2][MINE(lane)];
        const i32 b = t1 + (plane > 0) * (t2 - t1) + (plane > 1) * (t3 - t2);
        const i32 c = t1 + (plane == 0) * (t2 - t1), d = t1 + t2 + t3 - b - c;
        s.a = a, s.b = b, s.c = c, s.d = d;
        auto aim = [&](i32 j, i32 w, i32 x, i32 y) {
            s.targets[j] = target(w, x, y, sets), s.lead[j] = met[w * n + y] - met[w * n + x];
        };
        aim(0, a, b, c), aim(1, a, b, d), aim(2, c, d, a), aim(3, c, d, b);
        s.entry = (Place)entries[lane];
        s.e = (i32)(((u32)(s.entry % 65521) * 40503 + turn % n) % n);
        s.source = table[s.entry] + margin;
        s.amount = s.heavier = s.first = s.second = s.tried = 0;
    };
    auto finish = [&](const Search<Place>& s, i32 lane) {
        i64* shift = shifts + 3 * lane;
        shift[0] = s.first, shift[1] = s.second, shift[2] = s.amount;
    };
    auto has_excess = [&](i32 lane) {
        if (table[entries[lane]] > 0) return true;
        FOR_UNROLLED (i, 3) shifts[3 * lane + i] = 0;
        return false;
    };
#if MANY_LANES
    if (LANE >= lanes || !has_excess(LANE)) return;
    Search<Place> s;
    start(s, LANE);
    ROLLED
    do locate_targets(s, n, tries, met);
    while (weigh_targets(s, tries, margin, table));
    finish(s, LANE);
#else
    // A core takes a few searches in turn, so that the reads of each arrive during the others.
    constexpr i32 IN_TURN = 4;
    Search<Place> searches[IN_TURN];
    i32 lane_of[IN_TURN], next = 0, busy = 0;
    for (i32& lane : lane_of) lane = -1;
    for (i32 i = 0; busy || next < lanes; i = (i + 1) % IN_TURN) {
        Search<Place>& s = searches[i];
        if (lane_of[i] >= 0 && !weigh_targets(s, tries, margin, table))
            finish(s, lane_of[i]), lane_of[i] = -1, busy--;
        if (lane_of[i] < 0) {
            while (next < lanes && !has_excess(next)) next++;
            if (next == lanes) continue;
            start(s, next), lane_of[i] = next++, busy++;
        }
        locate_targets(s, n, tries, met);
        FOR_UNROLLED (j, 4)
            FOR_UNROLLED (k, AT_ONCE) prefetch(table + s.places[j][k]);
    }
#endif
}

// shifts[i] is the two entries that gain, and the amount. No margin or turn is below zero.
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
    const i32 first = (i32)BLOCK * THREADS, lanes = lesser(THREADS, count - first);
    const i64* own_entries = entries + first;
    i64* own_shifts = shifts + 3 * (i64)first;
    const bool narrow = 4 * choose4(n) < 1LL << 32;
    if (narrow)
        propose<u32>(n, lanes, tries, turn, margin, table, met, own_entries, own_shifts);
    else
        propose<u64>(n, lanes, tries, turn, margin, table, met, own_entries, own_shifts);

    // All the slots first, since an atomic holds up the reads after it.
    i32 slots[PER_LANE][3];
    FOR_LANES (lane, lanes)
        FOR_UNROLLED (i, 3) {
            const i64 entry = i < 2 ? own_shifts[3 * lane + i] : own_entries[lane];
            slots[MINE(lane)][i] = (i32)(narrow ? (u32)entry % claim_slots : entry % claim_slots);
            prefetch(claims + slots[MINE(lane)][i]);
        }
    FOR_LANES (lane, lanes)
        if (own_shifts[3 * lane + 2] > 0)
            FOR_UNROLLED (i, 3) atomic_min(claims + slots[MINE(lane)][i], first + lane);
}
