// Prints what all the cores together can do in a second: bytes read from memory, 32-bit additions
// in vector registers, and 64-bit population counts. Built for this machine alone, by kernels.py.
#include <algorithm>
#include <chrono>
#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <thread>
#include <vector>

#if defined(__AVX512F__)
constexpr int BYTES = 64;
#elif defined(__AVX2__)
constexpr int BYTES = 32;
#else
constexpr int BYTES = 16;
#endif
typedef uint32_t Vector __attribute__((vector_size(BYTES)));
constexpr long ROUNDS = 30000000, WORDS = 1 << 25;
volatile uint64_t sink;

template <class Work>
double best_rate(int threads, double amount, Work work) {
    double best = 0;
    for (int repeat = 0; repeat < 5; repeat++) {
        const auto started = std::chrono::steady_clock::now();
        std::vector<std::thread> running;
        for (int i = 0; i < threads; i++) running.emplace_back(work, i);
        for (auto& thread : running) thread.join();
        const std::chrono::duration<double> seconds = std::chrono::steady_clock::now() - started;
        best = std::max(best, threads * amount / seconds.count());
    }
    return best;
}

int main(int, char** arguments) {
    const int threads = atoi(arguments[1]);
    const std::vector<uint64_t> memory(threads * WORDS, 1);
    const double bytes = best_rate(threads, 8.0 * WORDS, [&](int thread) {
        uint64_t sum = 0;
        for (long i = 0; i < WORDS; i++) sum += memory[thread * WORDS + i];
        sink = sum;
    });
    const double additions = best_rate(threads, 12.0 * ROUNDS * BYTES / 4, [](int thread) {
        Vector x[12];
        _Pragma("GCC unroll 12") for (int i = 0; i < 12; i++) x[i] =
            Vector{} + (uint32_t)(i + thread + sink);
        for (long round = 0; round < ROUNDS; round++)
            _Pragma("GCC unroll 12") for (int i = 0; i < 12; i++) x[i] += x[(i + 6) % 12];
        _Pragma("GCC unroll 12") for (int i = 0; i < 12; i++) for (int lane = 0; lane < BYTES / 4;
                                                                   lane++) sink = x[i][lane];
    });
    const double counts = best_rate(threads, 512.0 * (ROUNDS / 50), [&](int) {
        uint64_t sum = 0;
        for (long round = 0; round < ROUNDS / 50; round++)
            _Pragma("GCC unroll 8") for (long i = 0; i < 512; i++) sum +=
                __builtin_popcountll(memory[round % 8 + i]);
        sink = sum;
    });
    printf("{\"bytes\": %g, \"additions\": %g, \"popcounts\": %g}\n", bytes, additions, counts);
}
