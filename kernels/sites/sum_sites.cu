// Adds the three weights of four groups of taxa, for each block of sites, without a table.
//
// The weights are linear in each group's masses, and groups are arcs of an order of the taxa, so a
// group is a difference of running sums. A block is a run of sites within one chunk, and one order.
// All is in integers until the run's sums take their chunk's factors. Bound by multiplying.
VARIANTS(u8, i32)
constexpr i32 THREADS = 128;
constexpr i32 RUN = 128;
constexpr i32 SPARE = 32;  // sites that may be read past the last run

// Spares a core's loops their slow remainders.
DEVICE i32 padded(i32 length, i32 multiple) {
    return MANY_LANES ? length : (length + multiple - 1) & -multiple;
}

template <class Mass>
struct Arithmetic {
    typedef i64 Pair;
    // Without its lowest 62 + 12 bits.
    DEVICE i64 product(i64 x, i64 y) {
        const u64 x1 = (u32)(x >> 31), x0 = x & 0x7FFFFFFF, y1 = (u32)(y >> 31),
                  y0 = y & 0x7FFFFFFF;
        return (i64)((x1 * y1 + ((x1 * y0 + x0 * y1) >> 31)) >> 12);
    }
};
template <>
struct Arithmetic<u8> {
    typedef i32 Pair;
    DEVICE i64 product(i32 x, i32 y) { return (i64)x * y; }
};
typedef Arithmetic<T>::Pair Pair;

// Running sums of the four masses, and of each taxon's pair with itself. A GPU's lanes are queries
// and a core's are sites.
#define AT(place, channel, site)                                    \
    (MANY_LANES ? ((i64)(site) * (n + 1) + (place)) * 8 + (channel) \
                : ((i64)(place) * 8 + (channel)) * RUN + (site))

// Under CASTER-site: the same purine, different ones, and so for pyrimidines. Or each same base.
template <bool IS_CASTER>
DEVICE void pair_up(const i32 (&x)[4], const i32 (&y)[4], Pair (&pair)[4]) {
    FOR_UNROLLED (k, 4)
        pair[k] = IS_CASTER ? (Pair)x[k & 2] * y[k] + (Pair)x[k | 1] * y[k ^ 1] : (Pair)x[k] * y[k];
}

template <bool IS_CASTER>
DEVICE void add_quartet(const Pair (&x)[4], const Pair (&y)[4], i64 (&sums)[4]) {
    FOR_UNROLLED (k, 4)
        if (IS_CASTER)
            sums[k] += Arithmetic<T>::product(x[k / 2], y[2 + k % 2]) +
                       Arithmetic<T>::product(y[k / 2], x[2 + k % 2]);
        else
            sums[0] += Arithmetic<T>::product(x[k], y[0] + y[1] + y[2] + y[3] - y[k]);
}

template <bool IS_CASTER, bool IS_WITHIN>
DEVICE void sum_query(i32 n,
                      i32 length,
                      bool is_apart,
                      const Pair* __restrict__ running,
                      const i32* arcs,
                      i64 (&sums)[3][4]) {
    const i32 taken_out = is_apart && (arcs[0] % n + n - arcs[2] % n) % n < arcs[3] ? -1 : 0;
    const Pair* ends[4][3];
    FOR_UNROLLED (g, 4) {
        const i32 start = arcs[2 * g] % n, stop = start + arcs[2 * g + 1];
        ends[g][0] = running + AT(start, 0, 0), ends[g][1] = running + AT(lesser(stop, n), 0, 0);
        ends[g][2] = running + AT(greater(stop - n, 0), 0, 0);
    }
    ROLLED
    for (i32 site = 0; site < padded(length, 16); site++) {
        auto held = [&](i32 g, i32 channel) {
            const i64 at = AT(0, channel, site);
            return ends[g][1][at] - ends[g][0][at] + ends[g][2][at];
        };
        i32 mass[4][4];
        FOR_UNROLLED (g, 4)
            FOR_UNROLLED (k, 4) mass[g][k] = (i32)held(IS_WITHIN ? g & 2 : g, k);
        if (!IS_WITHIN)
            FOR_UNROLLED (k, 4) mass[1][k] -= mass[0][k] & taken_out;
        FOR_UNROLLED (plane, IS_WITHIN ? 1 : 3) {
            Pair one[4], other[4];
            pair_up<IS_CASTER>(mass[0], mass[1 + plane], one);
            pair_up<IS_CASTER>(mass[plane ? 1 : 2], mass[plane == 2 ? 2 : 3], other);
            if (IS_WITHIN)
                FOR_UNROLLED (k, 4) one[k] -= held(0, 4 + k), other[k] -= held(2, 4 + k);
            add_quartet<IS_CASTER>(one, other, sums[plane]);
        }
    }
}

template <bool IS_CASTER, bool IS_WITHIN>
DEVICE void add_taxon(i32 n, i32 place, i32 length, i64 width, const T* own, Pair* running) {
    const i32 sites = padded(length, SPARE);
    INDEPENDENT
    FOR_LANES (site, sites) {
        i32 mass[4];
        Pair pair[4];
        FOR_UNROLLED (k, 4) mass[k] = own[k * width + site] & -(site < length);
        pair_up<IS_CASTER>(mass, mass, pair);
        FOR_UNROLLED (k, IS_WITHIN ? 8 : 4)
            running[AT(place + 1, k, site)] =
                running[AT(place, k, site)] + (k < 4 ? mass[k % 4] : pair[k % 4]);
    }
}

template <bool VALUE>
struct Known {
    static constexpr bool value = VALUE;
};

// Each of `runs` is a first site, a length and a block. When groups are APART, the first is taken
// out of the second if it lies there. WITHIN reads only the first and the third, and gives only the
// first sum, over the ordered pairs of different taxa within each.
enum { APART, OVERLAPPING, WITHIN };

KERNEL(sum_sites,
       i32 is_caster,
       i32 grouping,
       i32 n,
       i32 width,
       i32 run_count,
       i32 order_count,
       i32 queries,
       In(T, n, 4, width) masses,
       In(i32, run_count, 3) runs,
       In(f64, run_count, 4) factors,
       In(i32, order_count, n) orders,
       In(i32, order_count + 1) first_query,
       In(i32, queries, 4, 2) arcs,
       Out(i64, _, n + 1, 8, RUN) scratch,
       Out(i64, _, queries, 3) totals) {
    const i64 run = BLOCK / order_count, order = BLOCK % order_count;
    const i32 length = runs[3 * run + 1];
    Pair* running = (Pair*)(scratch + SLOT * (n + 1) * 8 * RUN);
    auto work = [&](auto caster, auto within) {
        constexpr bool IS_CASTER = decltype(caster)::value, IS_WITHIN = decltype(within)::value;
        FOR_UNROLLED (k, 8)
            FOR_LANES (site, RUN) running[AT(0, k, site)] = 0;
        ROLLED
        for (i32 place = 0; place < n; place++) {
            const T* own = masses + 4 * (i64)orders[order * n + place] * width + runs[3 * run];
            add_taxon<IS_CASTER, IS_WITHIN>(n, place, length, width, own, running);
        }
        barrier();
        FOR_LANES (turn, first_query[order + 1] - first_query[order]) {
            const i64 query = first_query[order] + turn;
            i64 sums[3][4] = {};
            sum_query<IS_CASTER, IS_WITHIN>(
                n, length, grouping == APART, running, arcs + 8 * query, sums);
            FOR_UNROLLED (plane, 3) {
                f64 weight = 0;
                FOR_UNROLLED (k, 4) weight += (f64)sums[plane][k] * factors[4 * run + k];
                if (weight != 0)
                    atomic_add(totals + ((i64)runs[3 * run + 2] * queries + query) * 3 + plane,
                               (i64)(weight + (weight < 0 ? -0.5 : 0.5)));
            }
        }
    };
    auto of_model = [&](auto within) {
        is_caster ? work(Known<true>{}, within) : work(Known<false>{}, within);
    };
    grouping == WITHIN ? of_model(Known<true>{}) : of_model(Known<false>{});
}

#undef AT
