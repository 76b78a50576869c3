// The vocabulary in which every kernel is written, with one meaning for each build:
//   NVRTC    a block is a CUDA block of THREADS lanes.
//   CPU      a block is one lane, so a loop over lanes is a plain loop that vectorises.
//   checked  a block is THREADS real threads; tests/checked/ supplies what the GPU would.
// docs/developing.md explains how to write a kernel with it.

typedef unsigned char u8;
typedef short i16;
typedef unsigned short u16;
typedef int i32;
typedef unsigned int u32;
typedef long long i64;
typedef unsigned long long u64;
typedef double f64;

// The types that T may take, and the shapes of arrays, are read by the build and the launchers.
#define VARIANTS(...)
#define In(type, ...) const type* __restrict__

#if defined(__CUDACC_RTC__)
// Everything that only a GPU executes. Asking for one resident block stops ptxas from spilling
// registers for the sake of more.
#define DEVICE [[maybe_unused]] static __device__ __forceinline__
#define KERNEL(name, ...)                                                                  \
    extern "C" __global__ void __launch_bounds__(most_lanes<> ? most_lanes<> : THREADS, 1) \
        name(i64 first_block, __VA_ARGS__)
// A kernel that can do without spills says this, and then half of a multiprocessor's lanes fit.
// Cards before sm_80 need a few more registers, so they are given no limit.
template <class = void>
constexpr i32 most_lanes = 0;
#define WITHIN_64_REGISTERS \
    template <>             \
    constexpr i32 most_lanes<> = __CUDA_ARCH__ >= 800 ? 1024 : 0;
#define SHARED __shared__
#define SLOT ((i64)blockIdx.x)
#define LANE ((i32)threadIdx.x)
#define LANES ((i32)blockDim.x)
#define UNROLL _Pragma("unroll")
#define ROLLED _Pragma("unroll 1")
DEVICE void barrier() { __syncthreads(); }
DEVICE i32 popcount(u32 x) { return __popc(x); }
DEVICE i32 lowest_bit(u32 x) { return __ffs(x) - 1; }
DEVICE i64 atomic_add(i64* to, i64 x) { return (i64)atomicAdd((u64*)to, (u64)x); }
DEVICE void atomic_add(i32* to, i32 x) { atomicAdd(to, x); }
DEVICE void atomic_or(u32* to, u32 x) { atomicOr(to, x); }
DEVICE void atomic_min(i32* to, i32 x) { atomicMin(to, x); }
DEVICE void atomic_min(f64* to, f64 x) { atomicMin((i64*)to, __double_as_longlong(x)); }  // x >= 0
#else
#if defined(UNTUNED)  // quick to compile: for the sanitizers, and as a fallback
#define DEVICE [[maybe_unused]] static inline
#define UNROLL
#else
#define DEVICE [[maybe_unused]] static inline __attribute__((always_inline))
#define UNROLL _Pragma("GCC unroll 16")
#endif
#define ROLLED
#define WITHIN_64_REGISTERS
DEVICE i32 popcount(u32 x) { return __builtin_popcount(x); }
DEVICE i32 lowest_bit(u32 x) { return __builtin_ctz(x); }
DEVICE i64 atomic_add(i64* to, i64 x) { return __atomic_fetch_add(to, x, __ATOMIC_RELAXED); }
DEVICE void atomic_add(i32* to, i32 x) { __atomic_fetch_add(to, x, __ATOMIC_RELAXED); }
DEVICE void atomic_or(u32* to, u32 x) { __atomic_fetch_or(to, x, __ATOMIC_RELAXED); }
template <class V>
DEVICE void atomic_min(V* to, V x) {
    V seen;
    __atomic_load(to, &seen, __ATOMIC_RELAXED);
    while (x < seen &&
           !__atomic_compare_exchange(to, &seen, &x, true, __ATOMIC_RELAXED, __ATOMIC_RELAXED)) {
    }
}
#endif

template <class V>
DEVICE V lesser(V x, V y) {
    return y < x ? y : x;
}

template <class V>
DEVICE V greater(V x, V y) {
    return y > x ? y : x;
}

#define FOR_UNROLLED(i, count) UNROLL for (i32 i = 0; i < (count); i++)

// Rows that are padded to whole packs need no loop remainder.
[[maybe_unused]] constexpr i32 PACK = 8;

#if defined(__CUDACC_RTC__) || defined(CHECKED_BUILD)
#define MANY_LANES 1
#define Out(type, ...) type*  // lanes talk through these, so they are not restrict
#define BLOCK (first_block + SLOT)
#define INDEPENDENT
DEVICE void prefetch(const void*) {}  // other warps hide the wait
#define FOR_LANES(i, count) \
    ROLLED                  \
    for (i32 i = LANE; i < (i32)(count); i += LANES)
#define FOR_PACKS(pack, i, count) \
    ROLLED                        \
    for (i32 pack = LANE / PACK, i = LANE % PACK; pack * PACK < (count); pack += LANES / PACK)

// An array with an entry for each of THREADS lanes is one private value here.
#define PER_LANE 1
#define MINE(lane) 0

// Where a lane keeps turn i of its FOR_LANES loops in a private array, and that array's length.
#define OWN(i) ((i) / THREADS)

// Sums that many blocks add to have one copy, and are atomic.
#define COPY 0
DEVICE void add_to_copy(i64* to, i64 x) { atomic_add(to, x); }
DEVICE void set_bits(u32* shared, u32 bits) { atomic_or(shared, bits); }

// Consumer GPUs multiply integers far faster than doubles.
typedef i64 Exact;

// Every lane must call this, and every lane gets the result. No warp intrinsics are used, so the
// checked build executes the very code that a GPU does.
template <class V, class Combine>
DEVICE V block_reduce(V value, Combine combine) {
    SHARED V partial[256];
    partial[LANE] = value;
    barrier();
    if (LANE < 8) {
        for (i32 i = LANE + 8; i < LANES; i += 8) value = combine(value, partial[i]);
        partial[LANE] = value;
    }
    barrier();
    value = partial[0];
    for (i32 i = 1; i < 8; i++) value = combine(value, partial[i]);
    barrier();
    return value;
}
#else
#define MANY_LANES 0
#define KERNEL(name, ...) static void name(i64 BLOCK, i64 SLOT, __VA_ARGS__)
#define Out(type, ...) type* __restrict__
#define SHARED alignas(64)
#define LANE 0
// Before a loop over lanes: no turn reads what another writes, though the pointers look alike.
#if defined(__clang__)
#define INDEPENDENT _Pragma("clang loop vectorize(assume_safety)")
#else
#define INDEPENDENT _Pragma("GCC ivdep")
#endif
#define FOR_LANES(i, count) for (i32 i = 0; i < (i32)(count); i++)
#define FOR_PACKS(pack, i, count)                     \
    for (i32 pack = 0; pack * PACK < (count); pack++) \
    _Pragma("omp simd") for (i32 i = 0; i < PACK; i++)
#define PER_LANE THREADS
#define MINE(lane) (lane)
#define OWN(i) (i)
DEVICE void barrier() {}
DEVICE void prefetch(const void* address) { __builtin_prefetch(address); }

// Each CPU thread adds to a copy of its own, and the caller sums the copies.
#define COPY SLOT
DEVICE void add_to_copy(i64* to, i64 x) { *to += x; }
DEVICE void set_bits(u32* shared, u32 bits) { *shared |= bits; }

// AVX2 has no 64-bit integer product. Callers keep values below 2^53, where doubles are exact.
typedef f64 Exact;

template <class V, class Combine>
DEVICE V block_reduce(V value, Combine) {
    return value;
}
#endif

template <class V>
DEVICE V block_sum(V value) {
    return block_reduce(value, [](V x, V y) { return x + y; });
}

template <class V>
DEVICE V block_min(V value) {
    return block_reduce(value, [](V x, V y) { return lesser(x, y); });
}

template <class V>
DEVICE V block_max(V value) {
    return block_reduce(value, [](V x, V y) { return greater(x, y); });
}

// A type that holds the sum of 2^15 values of type V.
template <class V>
struct Summed {
    typedef i64 type;
};
template <>
struct Summed<u8> {
    typedef i32 type;
};
template <>
struct Summed<i16> {
    typedef i32 type;
};
