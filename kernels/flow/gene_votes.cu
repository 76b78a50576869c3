// For sets of taxa a, b, c, d, each gene's weight of ac|bd less that of ad|bc.
//
// The paths ad and bc together exceed ac and bd by twice the branches between the pairs if the gene
// has ac|bd, and by nothing if it has ab|cd. With i16 the paths count branches, and a quartet
// weighs
// 1. With i32 they are logarithms, with `bits` after the point: half that of the doubt in branches,
// that of their decay, and perhaps half that of a further decay between the pairs.
// A block is a tile of sets. Bound by reading paths from cache.
VARIANTS(i16, i32)
constexpr i32 THREADS = 128;
constexpr i32 FAINTEST = 90;  // halvings that leave no weight, and so no denormal number

// 2 to the power of -x.
DEVICE float halved(i32 x, i32 bits, float step) {
    const float f = (float)(x & ((1 << bits) - 1)) * step;
    union {
        i32 bits;
        float value;
    } power = {x >> bits < FAINTEST ? (127 - (x >> bits)) << 23 : 0};
    return (1 + f * (-0.6931324f + f * (0.2399255f + f * (-0.05411207f + f * 0.00733281f)))) *
           power.value;
}

struct Paths {
    const T *ac, *bd, *ad, *bc;

    template <class V>
    inline V sign(i32 gene) const {
        const T of_a = ad[gene] - ac[gene], of_b = bd[gene] - bc[gene];
        const T all_present = (T)(ac[gene] | bd[gene]) < 0 ? 0 : -1;
        return (V)(((T)(of_a > of_b) - (T)(of_a < of_b)) & all_present);
    }

    inline i32 between(i64 at) const {
        const i32 excess = ad[at] + bc[at] - ac[at] - bd[at];
        return excess < 0 ? -excess : excess;
    }
};

template <i32 MEASURES>
DEVICE void add_votes(const Paths paths, i32 width, i32 bits, float* __restrict__ sums) {
    const float step = 1.0f / (float)(1 << bits);
    INDEPENDENT
    FOR_LANES (gene, width) {
        float vote = paths.sign<float>(gene);
        if (MEASURES > 1) {
            const i32 at = width + gene;
            i32 decay = lesser(paths.ac[at] + paths.bd[at], paths.ad[at] + paths.bc[at]);
            if (MEASURES > 2) decay += paths.between(width + at);
            vote *= (1 - halved(paths.between(gene), bits, step)) *
                    halved(greater(decay, 0), bits, step);
        }
        sums[gene] += vote;
    }
}

// To whole numbers whose squares add up to less than 2^30.
DEVICE void round_votes(i32 width, const float* __restrict__ sums, i16* __restrict__ votes) {
    float largest = 0;
    i32 voters = 0;
    FOR_LANES (gene, width) {
        largest = greater(largest, greater(sums[gene], -sums[gene]));
        voters += sums[gene] != 0;
    }
    largest = block_max(largest);
    i32 most = 32767;
    for (voters = block_sum(voters) - 1; voters > 0; voters >>= 2) most >>= 1;
    const float scale = (float)most / greater(largest, 1e-34f);
    FOR_LANES (gene, width)
        votes[gene] = (i16)(i32)(sums[gene] * scale + (sums[gene] < 0 ? -0.5f : 0.5f));
}

// Taxon t has the tips from first_tip[t] on, and a vote is summed over all choices of them. A
// launch takes a range of the choices of c and d; with tiles of one set, the next can go on.
KERNEL(gene_votes,
       i32 tips,
       i32 measures,
       i32 width,
       i32 count,
       i32 bits,
       i32 tile,
       i32 first_pair,
       i32 end_pair,
       In(T, tips, tips, measures, width) paths,
       In(i32, _) first_tip,
       In(i32, count, 4) sets,
       Out(i32, _, width) scratch,
       Out(i16, count, width) votes) {
    float* sums = (float*)(scratch + BLOCK * width);
    auto paths_of = [&](i32 a, i32 b, i32 c, i32 d) {
        auto row = [&](i32 x, i32 y) { return paths + ((i64)x * tips + y) * measures * width; };
        return Paths{row(c, a), row(d, b), row(d, a), row(c, b)};
    };
    ROLLED
    for (i64 set = BLOCK * tile; set < lesser<i64>(count, (BLOCK + 1) * tile); set++) {
        i32 first[4], end[4];
        FOR_UNROLLED (k, 4) {
            first[k] = first_tip[sets[4 * set + k]];
            end[k] = first_tip[sets[4 * set + k] + 1];
        }
        i16* own = votes + set * width;
        if (sizeof(T) == 2 &&
            end[0] + end[1] + end[2] + end[3] == first[0] + first[1] + first[2] + first[3] + 4) {
            const Paths single = paths_of(first[0], first[1], first[2], first[3]);
            INDEPENDENT
            FOR_LANES (gene, width) own[gene] = single.sign<i16>(gene);
            continue;
        }
        if (first_pair == 0)
            FOR_LANES (gene, width) sums[gene] = 0;
        const i32 of_c = end[2] - first[2], pairs = of_c * (end[3] - first[3]);
        for (i32 pair = first_pair; pair < lesser(end_pair, pairs); pair++) {
            const i32 c = first[2] + pair % of_c, d = first[3] + pair / of_c;
            for (i32 b = first[1]; b < end[1]; b++)
                for (i32 a = first[0]; a < end[0]; a++)
                    if (sizeof(T) == 2)
                        add_votes<1>(paths_of(a, b, c, d), width, bits, sums);
                    else if (measures == 2)
                        add_votes<2>(paths_of(a, b, c, d), width, bits, sums);
                    else
                        add_votes<3>(paths_of(a, b, c, d), width, bits, sums);
        }
        round_votes(width, sums, own);
    }
}
