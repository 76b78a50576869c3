// Spreads the blocks of one launch over the cores. Threads live for one launch, which costs tens
// of microseconds and keeps the library safe under fork and under concurrent callers.
#include <algorithm>
#include <atomic>
#include <cstdint>
#include <exception>
#include <thread>
#include <vector>

using Entry = void (*)(int64_t block, int64_t slot, const int64_t* cells);

extern "C" void run_grid(
    Entry entry, const int64_t* cells, int64_t first, int64_t count, int64_t threads) {
    // Neighbouring blocks share data, so a thread takes a run of them at a time.
    const int64_t run = std::clamp<int64_t>(count / (threads * 64), 1, 256);
    std::atomic<int64_t> taken{0};
    auto work = [&](int64_t slot) {
        for (int64_t start; (start = taken.fetch_add(run)) < count;)
            for (int64_t block = start; block < std::min(count, start + run); block++)
                entry(first + block, slot, cells);
    };
    std::vector<std::thread> helpers;
    try {
        helpers.reserve(threads);
        for (int64_t slot = 1; slot < threads; slot++) helpers.emplace_back(work, slot);
    } catch (const std::exception&) {
        // Under a limit on threads or memory, those that did start do all the work.
    }
    work(0);
    for (auto& helper : helpers) helper.join();
}

// 0 for baseline, 1 for AVX2, 2 for AVX-512; the features are those in CMakeLists.txt.
extern "C" int instruction_level() {
#if defined(__x86_64__)
#define HAS __builtin_cpu_supports
    if (!(HAS("avx2") && HAS("fma") && HAS("bmi") && HAS("bmi2") && HAS("popcnt"))) return 0;
    return 1 + (HAS("avx512f") && HAS("avx512bw") && HAS("avx512dq") && HAS("avx512vl") &&
                HAS("avx512vpopcntdq"));
#else
    return 0;
#endif
}
