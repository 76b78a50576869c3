// For each set, the sum of its votes and of their squares. And for each of 1,024 draws, which flip
// the votes of some voters, the greatest z^2 = sum^2 / squares of any set.
//
// A draw's sum is held in 16 bits, so votes are first shortened to a norm of 4,096. Sums then wrap
// only past a z of 8. A set that no flips could lift above `least` is not drawn at all.
// A block is a tile of sets. Bound by 16-bit additions.
constexpr i32 THREADS = 64;
constexpr i32 DRAWS_IN_A_WORD = 16;
constexpr i32 MOST_SQUARES = 16777216;
constexpr i32 LEVEL_OF_ONE = 65536;  // z^2 is given in whole parts of this

struct Sums {
    i32 votes, sizes, squares;
};

template <bool IS_SHORTENED>
DEVICE i16 shortened(i16 vote, i32 shift) {
    if (!IS_SHORTENED) return vote;
    const i16 size = (i16)((u16)((vote < 0 ? -vote : vote) + (1 << shift >> 1)) >> shift);
    return vote < 0 ? -size : size;
}

template <bool IS_SHORTENED>
DEVICE Sums summed(const i16* __restrict__ votes, i32 width, i32 shift, i16 one) {
    i32 sum = 0, sizes = 0, squares = 0;
    FOR_LANES (voter, width) {
        // As products, all three take a core's instruction that multiplies and adds pairs.
        const i16 vote = shortened<IS_SHORTENED>(votes[voter], shift);
        const i16 size = vote < 0 ? -vote : vote;
        sum += vote * one, sizes += size * one, squares += vote * vote;
    }
    return {block_sum(sum), block_sum(sizes), block_sum(squares)};
}

// It never falls as the sum grows.
DEVICE i32 level(i32 sum, float weight) {
    return (i32)lesser((float)sum * (float)sum * weight, 1e9f);
}

#if MANY_LANES
// A lane has one word of each voter.
DEVICE void add_flipped(
    const i16* votes, i32 width, i32 shift, Sums, const i16* flips, u16* flipped) {
    FOR_UNROLLED (bit, DRAWS_IN_A_WORD) flipped[bit] = 0;
    ROLLED
    for (i32 voter = 0; voter < width; voter++)
        if (const i16 vote = shortened<true>(votes[voter], shift)) {
            const u16 word = flips[(i64)voter * THREADS + LANE];
            FOR_UNROLLED (bit, DRAWS_IN_A_WORD) flipped[bit] += word >> bit & 1 ? vote : 0;
        }
}
#else
#if defined(__AVX512BW__)
constexpr i32 BYTES = 64;
#elif defined(__AVX2__)
constexpr i32 BYTES = 32;
#else
constexpr i32 BYTES = 16;
#endif
typedef u16 Words __attribute__((vector_size(BYTES), aligned(2), may_alias));
constexpr i32 BITS_AT_ONCE = 8, LISTED = 1024, PLANES = 11;  // which count to LISTED

// Each of the list is a vote times 2^16, plus the voter. Most genes have no vote on most sets.
DEVICE i32 list_voters(const i16* votes, i32 count, i32* list) {
    i32 listed = 0;
#if defined(__AVX512BW__)
    typedef i32 Ints __attribute__((vector_size(64), aligned(4), may_alias));
    typedef i16 Shorts __attribute__((vector_size(32), aligned(2), may_alias));
    Ints voters = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};
    for (i32 first = 0; first < count; first += 16, voters += 16) {
        const Ints own = __builtin_convertvector(*(const Shorts*)(votes + first), Ints);
        const u16 voting = __builtin_ia32_cmpd512_mask(own, Ints{}, 4 /* unequal */, 0xFFFF);
        *(Ints*)(list + listed) =
            __builtin_ia32_compresssi512_mask(own << 16 | voters, own, voting);
        listed += popcount(voting);
    }
#else
    for (i32 voter = 0; voter < count; voter++) list[listed] = voter, listed += votes[voter] != 0;
    for (i32 i = 0; i < listed; i++) list[i] += votes[list[i]] * 65536;
#endif
    return listed;
}

DEVICE Words words_of(const i16* flips, i32 listed, i32 lane) {
    return *(const Words*)(flips + (u16)listed * THREADS + lane);
}

DEVICE void add_listed(i32 count, const i32* list, const i16* flips, u16* flipped) {
    for (i32 lane = 0; lane < THREADS; lane += BYTES / 2)
        for (i32 first = 0; first < DRAWS_IN_A_WORD; first += BITS_AT_ONCE) {
            Words sums[BITS_AT_ONCE];
            auto stored = [&](i32 bit) {
                return (Words*)(flipped + (first + bit) * THREADS + lane);
            };
            FOR_UNROLLED (bit, BITS_AT_ONCE) sums[bit] = *stored(bit);
            for (i32 i = 0; i < count; i++) {
                const Words word = words_of(flips, list[i], lane) >> first;
                const Words vote = Words{} + (u16)(list[i] >> 16);
                FOR_UNROLLED (bit, BITS_AT_ONCE)
#if defined(__AVX512BW__)
                    sums[bit] = (word & (u16)(1 << bit)) != 0 ? sums[bit] + vote : sums[bit];
#else
                    sums[bit] += (word >> bit & 1) * vote;
#endif
            }
            FOR_UNROLLED (bit, BITS_AT_ONCE) *stored(bit) = sums[bit];
        }
}

// Adds two bits to one, and gives the carry.
DEVICE Words carry_save(Words& sum, Words x, Words y) {
    const Words carry = (x & y) | ((x ^ y) & sum);
    sum ^= x ^ y;
    return carry;
}

// Votes of 1 and -1 are counted in binary, a plane for each digit, and the planes then vote with
// their powers of two. A vote of -1 counts where it is not flipped, which adds 1 to every draw.
DEVICE void add_unit_votes(i32 count, i32* list, const i16* flips, u16* flipped) {
    alignas(64) i16 planes[PLANES][THREADS];
    i32 powers[PLANES], digits = 0;
    for (; count >> digits; digits++) powers[digits] = (65536 << digits) + digits;
    FOR_UNROLLED (i, 8) list[count + i] = 0;
    for (i32 lane = 0; lane < THREADS; lane += BYTES / 2) {
        Words sums[PLANES] = {};
        for (i32 first = 0; first < count; first += 8) {
            auto pair = [&](i32 i) __attribute__((always_inline)) {
                Words bits[2];
                FOR_UNROLLED (k, 2) {
                    const i32 own = list[first + i + k];
                    bits[k] =
                        (words_of(flips, own, lane) ^ (u16)(own >> 31)) & (u16) - (own >> 16 & 1);
                }
                return carry_save(sums[0], bits[0], bits[1]);
            };
            Words fours[2];
            FOR_UNROLLED (k, 2) {
                const Words twos = pair(4 * k);
                fours[k] = carry_save(sums[1], twos, pair(4 * k + 2));
            }
            Words carry = carry_save(sums[2], fours[0], fours[1]);
            FOR_UNROLLED (k, PLANES - 3) carry = carry_save(sums[3 + k], carry, Words{});
        }
        FOR_UNROLLED (k, PLANES) *(Words*)(planes[k] + lane) = sums[k];
    }
    add_listed(digits, powers, planes[0], flipped);
}

DEVICE void add_flipped(
    const i16* votes, i32 width, i32 shift, Sums all, const i16* flips, u16* flipped) {
    const bool are_units = !shift && all.sizes == all.squares;
    const u16 start = (u16)(are_units ? (all.votes - all.sizes) / 2 : 0);
    FOR_LANES (draw, DRAWS_IN_A_WORD * THREADS) flipped[draw] = start;
    for (i32 first = 0; first < width; first += LISTED) {
        i32 list[LISTED + 16];
        const i32 count = list_voters(votes + first, lesser(LISTED, width - first), list);
        if (are_units) {
            add_unit_votes(count, list, flips + (i64)first * THREADS, flipped);
            continue;
        }
        FOR_LANES (i, count)
            list[i] = shortened<true>((i16)(list[i] >> 16), shift) * 65536 + (u16)list[i];
        add_listed(count, list, flips + (i64)first * THREADS, flipped);
    }
}
#endif

// The squares of a set's votes add up to less than 2^30. `troughs` are the greatest z^2, negated.
KERNEL(flip_votes,
       i32 count,
       i32 width,
       i32 tile,
       i32 least,
       In(i16, count, width) votes,
       In(i16, width, THREADS) flips,
       Out(i32, count, 2) sums,
       Out(i32, DRAWS_IN_A_WORD, THREADS) troughs) {
    alignas(64) i32 peaks[DRAWS_IN_A_WORD][PER_LANE] = {};
    alignas(64) u16 flipped[DRAWS_IN_A_WORD][PER_LANE];
    const i16 one = (i16)lesser(tile, 1);  // which the compiler must not know; see `summed`
    ROLLED
    for (i64 set = BLOCK * tile; set < lesser<i64>(count, (BLOCK + 1) * tile); set++) {
        const i16* own = votes + set * width;
        Sums all = summed<false>(own, width, 0, one);
        if (LANE == 0) sums[2 * set] = all.votes, sums[2 * set + 1] = all.squares;
        i32 shift = 0;
        while (all.squares >> 2 * shift > MOST_SQUARES) shift++;
        if (shift) all = summed<true>(own, width, shift, one);
        const float weight = (float)LEVEL_OF_ONE / (float)greater(all.squares, 1);
        if (level(all.sizes, weight) <= least) continue;
        add_flipped(own, width, shift, all, flips, (u16*)flipped);
        FOR_UNROLLED (bit, DRAWS_IN_A_WORD)
            FOR_LANES (lane, THREADS) {
                const i16 sum = (i16)(all.votes - 2 * flipped[bit][MINE(lane)]);
                peaks[bit][MINE(lane)] = greater(peaks[bit][MINE(lane)], level(sum, weight));
            }
    }
    FOR_UNROLLED (bit, DRAWS_IN_A_WORD)
        FOR_LANES (lane, THREADS)
            if (peaks[bit][MINE(lane)] > least)
                atomic_min(troughs + bit * THREADS + lane, -peaks[bit][MINE(lane)]);
}
