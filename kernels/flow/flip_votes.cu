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
DEVICE void add_flipped(const i16* votes, i32 width, i32 shift, const i16* flips, u16* flipped) {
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
constexpr i32 BYTES = 64, BITS_AT_ONCE = 8;
#elif defined(__AVX2__)
constexpr i32 BYTES = 32, BITS_AT_ONCE = 8;
#else
constexpr i32 BYTES = 16, BITS_AT_ONCE = 8;
#endif
typedef u16 Words __attribute__((vector_size(BYTES), aligned(2), may_alias));
constexpr i32 LISTED = 256;  // voters, whose flips fit the nearest cache

DEVICE void add_listed(i32 count, const i16* votes, const u16* voters, const i16* flips, u16* all) {
    for (i32 lane = 0; lane < THREADS; lane += BYTES / 2)
        for (i32 first = 0; first < DRAWS_IN_A_WORD; first += BITS_AT_ONCE) {
            Words sums[BITS_AT_ONCE];
            auto stored = [&](i32 bit) { return (Words*)(all + (first + bit) * THREADS + lane); };
            FOR_UNROLLED (bit, BITS_AT_ONCE) sums[bit] = *stored(bit);
            for (i32 i = 0; i < count; i++) {
                const Words word = *(const Words*)(flips + voters[i] * THREADS + lane) >> first;
                const Words vote = Words{} + (u16)votes[i];
                FOR_UNROLLED (bit, BITS_AT_ONCE)
                    sums[bit] = (word & (u16)(1 << bit)) != 0 ? sums[bit] + vote : sums[bit];
            }
            FOR_UNROLLED (bit, BITS_AT_ONCE) *stored(bit) = sums[bit];
        }
}

// Most genes have no vote on most sets, so those that do are listed first.
DEVICE void add_flipped(const i16* votes, i32 width, i32 shift, const i16* flips, u16* flipped) {
    FOR_LANES (draw, DRAWS_IN_A_WORD * THREADS) flipped[draw] = 0;
    for (i32 first = 0; first < width; first += LISTED) {
        i16 listed[LISTED];
        u16 voters[LISTED];
        i32 count = 0;
        for (i32 voter = 0; voter < lesser(LISTED, width - first); voter++)
            voters[count] = (u16)voter, count += votes[first + voter] != 0;
        FOR_LANES (i, count) listed[i] = votes[first + voters[i]];
        FOR_LANES (i, count) listed[i] = shortened<true>(listed[i], shift);
        add_listed(count, listed, voters, flips + (i64)first * THREADS, flipped);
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
    const i16 one = (i16)lesser(tile, 1);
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
        add_flipped(own, width, shift, flips, (u16*)flipped);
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
