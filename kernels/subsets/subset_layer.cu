// One layer of Ben-Dor's dynamic programme: best[S] = max over A + B = S of
// best[A] + best[B] + cut(A, B), where the cut is taken in a matrix K that is quadratic in S.
//
// A block fixes the high bits of S and runs through its low bits in order. It first copies the
// rows of `best` that it needs into scratch, transposed, so that lanes differ in the high bits of A
// and read neighbouring addresses for all 3^low partitions of the low bits. Those are visited in
// Gray-code order, which makes each cut one addition. Bound by three loads for each partition.
VARIANTS(i32, i64)
constexpr i32 THREADS = MANY_LANES ? 128 : 32;
constexpr i32 LANE_BITS = MANY_LANES ? 7 : 5;
constexpr i32 MAX_LOW = 8;
constexpr i32 MAX_TAXA = 32;

// terms[k][l] is what taxa k <= l in S add to K. low_steps[s] is what the terms of the low taxa
// add when the low bits go from s - 1 to s. A launch takes the partitions in which the last
// `share_bits` free high taxa are placed as `share` says. Shares must come from the last down to 0.
KERNEL(subset_layer,
       i32 m,
       i32 width,
       i32 low,
       i32 share_bits,
       i32 share,
       i64 scratch_size,
       In(i32, _) high_sets,
       In(T, m, m, m, width) terms,
       In(T, _, m, width) low_steps,
       Out(T, _, scratch_size) scratch,
       Out(T, 1 << m) best) {
    constexpr T INVALID = -((T)1 << (8 * sizeof(T) - 2));
    const u32 high = high_sets[BLOCK];
    const i32 area = m * width, rows = 1 << low;
    // The last high taxon stays in B, so that each partition is met once.
    const i32 free_bits = popcount(high) - 1;
    const i32 lane_bits = lesser(free_bits, LANE_BITS), tile_bits = free_bits - lane_bits;
    const i32 tiles = 1 << (tile_bits - share_bits), lane_mask = (1 << lane_bits) - 1;
    const i32 first_tile = share * tiles, shared_taxa = popcount(share);

    SHARED T K[MAX_TAXA * MAX_TAXA], degree[MAX_TAXA], low_cut[1 << MAX_LOW];
    SHARED i32 high_taxon[MAX_TAXA], low_part[1 << MAX_LOW];
    T* steps = scratch + SLOT * scratch_size;
    T* of_a = steps + MAX_LOW * area;
    T* of_b = of_a + (i64)tiles * rows * THREADS;
    if (LANE == 0)
        for (u32 rest = high, i = 0; rest; rest &= rest - 1) high_taxon[i++] = lowest_bit(rest);
    FOR_LANES (e, area) K[e] = 0;
    barrier();
    for (i32 i = 0; i <= free_bits; i++)
        for (i32 j = 0; j <= i; j++) {
            const T* term = terms + (high_taxon[j] * m + high_taxon[i]) * area;
            FOR_LANES (e, area) K[e] += term[e];
        }
    // steps[t] is what the high-low terms add when low bit t is set and those below it are cleared.
    for (i32 t = 0; t < low; t++) {
        FOR_LANES (e, area) steps[t * area + e] = t ? steps[(t - 1) * area + e] : 0;
        for (i32 i = 0; i <= free_bits; i++) {
            const T* term = terms + (t * m + high_taxon[i]) * area;
            FOR_LANES (e, area) steps[t * area + e] += term[e] - (t ? 2 * term[e - m * area] : 0);
        }
    }
    for (i32 tile = 0; tile < tiles; tile++) {
        u32 high_a[PER_LANE];
        FOR_LANES (lane, THREADS) high_a[MINE(lane)] = 0;
        for (i32 i = 0; i < free_bits; i++)
            FOR_LANES (lane, THREADS)
                high_a[MINE(lane)] |=
                    (((first_tile + tile) << lane_bits | (lane & lane_mask)) >> i & 1)
                    << high_taxon[i];
        for (i32 first = 0; first < rows; first += PACK)
            FOR_LANES (lane, THREADS) {
                const u32 a = high_a[MINE(lane)];
                const i64 at = ((i64)tile * rows + first) * THREADS + lane;
                for (i32 i = 0; i < lesser(rows, PACK); i++) {
                    of_a[at + i * THREADS] = best[a + first + i];
                    of_b[at + i * THREADS] = a ? best[(high ^ a) + first + i] : INVALID;
                }
            }
    }

    for (i32 low_set = 0; low_set < rows; low_set++) {
        if (low_set) {
            const T *own = steps + lowest_bit(low_set) * area, *fixed = low_steps + low_set * area;
            FOR_LANES (e, area) K[e] += own[e] + fixed[e];
        }
        barrier();
        FOR_LANES (i, width) degree[i] = 0;
        for (u32 rest = high | low_set; rest; rest &= rest - 1) {
            const T* row = K + lowest_bit(rest) * width;
            FOR_LANES (i, width) degree[i] += row[i];
        }
        barrier();

        // cut(A) = the degrees in A - 2 K within A. First the part that only low taxa make.
        const i32 low_bits = popcount(low_set);
#if MANY_LANES
        SHARED i32 low_taxon[MAX_LOW];
        FOR_LANES (t, low)
            if (low_set >> t & 1) low_taxon[popcount(low_set & ((1 << t) - 1))] = t;
        barrier();
        FOR_LANES (part, 1 << low_bits) {
            T sum = 0;
            i32 taxa = 0;
            ROLLED
            for (u32 rest = part; rest; rest &= rest - 1) {
                const i32 taxon = low_taxon[lowest_bit(rest)];
                sum += degree[taxon];
                ROLLED
                for (u32 earlier = taxa; earlier; earlier &= earlier - 1)
                    sum -= 2 * K[taxon * width + lowest_bit(earlier)];
                taxa |= 1 << taxon;
            }
            low_cut[part] = sum, low_part[part] = taxa;
        }
#else
        i32 low_taxon[MAX_LOW];
        for (u32 rest = low_set, i = 0; rest; rest &= rest - 1) low_taxon[i++] = lowest_bit(rest);
        low_cut[0] = 0, low_part[0] = 0;
        for (i32 i = 0; i < low_bits; i++) {
            T* upper = low_cut + (1 << i);
            upper[0] = degree[low_taxon[i]];
            for (i32 j = 0; j < i; j++) {
                const T link = 2 * K[low_taxon[i] * width + low_taxon[j]];
                for (i32 s = 0; s < 1 << j; s++) upper[(1 << j) + s] = upper[s] - link;
            }
            for (i32 s = 0; s < 1 << i; s++) {
                upper[s] += low_cut[s];
                low_part[(1 << i) + s] = low_part[s] | 1 << low_taxon[i];
            }
        }
#endif
        barrier();

        // gain[i] is what adding a taxon to A changes: low taxa first, then those of the tiles.
        alignas(64) T gain[MAX_TAXA][PER_LANE], high_cut[PER_LANE], most[PER_LANE];
        auto against_lane = [&](i32 taxon, T start, i32 bits, T(&out)[PER_LANE]) {
            T link[LANE_BITS];
            FOR_UNROLLED (i, LANE_BITS)
                link[i] = i < bits ? 2 * K[taxon * width + high_taxon[i]] : 0;
            FOR_LANES (lane, THREADS) {
                T sum = start;
                FOR_UNROLLED (i, LANE_BITS) sum -= link[i] & -(T)(lane >> i & 1);
                out[MINE(lane)] = sum;
            }
        };
        FOR_LANES (lane, THREADS) high_cut[MINE(lane)] = 0, most[MINE(lane)] = INVALID;
        for (i32 i = 0; i < lane_bits; i++) {
            against_lane(high_taxon[i], degree[high_taxon[i]], i, gain[0]);
            FOR_LANES (lane, THREADS)
                high_cut[MINE(lane)] += gain[0][MINE(lane)] & -(T)(lane >> i & 1);
        }
        const i32* tile_taxon = high_taxon + lane_bits;
        for (i32 i = 0; i < low_bits; i++) against_lane(low_taxon[i], 0, lane_bits, gain[i]);
        for (i32 i = 0; i < tile_bits; i++)
            against_lane(tile_taxon[i], degree[tile_taxon[i]], lane_bits, gain[low_bits + i]);

        // Before the first visit, the share's taxa join A one at a time.
        for (i32 visit = -shared_taxa, tile = 0; visit < tiles; visit++) {
            if (visit) {
                const i32 bit = lowest_bit(visit < 0 ? first_tile ^ tile : visit);
                tile ^= 1 << bit;
                const T sign = tile >> bit & 1 ? 1 : -1;
                const T* row = K + tile_taxon[bit] * width;
                T links = 0;
                for (u32 rest = tile; rest; rest &= rest - 1)
                    links += 2 * row[tile_taxon[lowest_bit(rest)]];
                const T flip = sign > 0 ? 0 : -1;
                FOR_LANES (lane, THREADS)
                    high_cut[MINE(lane)] +=
                        ((gain[low_bits + bit][MINE(lane)] - links) ^ flip) - flip;
                for (i32 i = 0; i < low_bits; i++) {
                    const T change = 2 * sign * row[low_taxon[i]];
                    FOR_LANES (lane, THREADS) gain[i][MINE(lane)] -= change;
                }
            }
            if (visit < 0) continue;
            const T* tile_a = of_a + (i64)(tile - first_tile) * rows * THREADS;
            const T* tile_b = of_b + (i64)(tile - first_tile) * rows * THREADS;
            alignas(64) T cut[PER_LANE];
            FOR_LANES (lane, THREADS) cut[MINE(lane)] = high_cut[MINE(lane)];
            if (!low_bits) {
                FOR_LANES (lane, THREADS)
                    most[MINE(lane)] =
                        greater(most[MINE(lane)], tile_a[lane] + tile_b[lane] + cut[MINE(lane)]);
                continue;
            }
            // A step takes the first low taxon both ways, and the others in Gray-code order.
            const i32 first_low = THREADS << low_taxon[0];
            for (i32 step = 0;;) {
                const i32 part = 2 * (step ^ step >> 1);
                const T* a = tile_a + low_part[part] * THREADS;
                const T* b = tile_b + (low_set ^ low_part[part]) * THREADS;
                const T without = low_cut[part], with = low_cut[part + 1];
                FOR_LANES (lane, THREADS) {
                    const T one = a[lane] + b[lane] + without;
                    const T other =
                        a[first_low + lane] + b[lane - first_low] + with + gain[0][MINE(lane)];
                    most[MINE(lane)] =
                        greater(most[MINE(lane)], greater(one, other) + cut[MINE(lane)]);
                }
                if (2 * ++step >> low_bits) break;
                const i32 bit = lowest_bit(step) + 1;
                const T flip = -(T)(part >> bit & 1);
                FOR_LANES (lane, THREADS) cut[MINE(lane)] += (gain[bit][MINE(lane)] ^ flip) - flip;
            }
        }
        T score = share + 1 < 1 << share_bits ? best[high | low_set] : INVALID;
        FOR_LANES (lane, THREADS) score = greater(score, most[MINE(lane)]);
        score = block_max(score);
        if (free_bits == 0 && low_set == 0) score = 0;  // a single taxon
        if (LANE == 0) best[high | low_set] = score;
        // Where A has no high taxon, B is a set of this very block.
        if (share) continue;
#if MANY_LANES
        if ((LANE & lane_mask) == 0) of_b[low_set * THREADS + LANE] = score;
#else
        for (i32 lane = 0; lane < THREADS; lane += lane_mask + 1)
            of_b[low_set * THREADS + lane] = score;
#endif
    }
}
