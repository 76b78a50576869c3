// The best instruction set that this processor and its system allow: 0 for baseline, 1 for AVX2 and
// 2 for AVX-512. The features are those in CMakeLists.txt, which also asks this of the machine that
// builds. __builtin_cpu_supports would need a run-time library that not every toolchain has.
#if defined(__x86_64__)
#include <cpuid.h>

static bool has_all(unsigned bits, unsigned wanted) { return (bits & wanted) == wanted; }

static int processor_level() {
    constexpr unsigned AVX_REGISTERS = 0x06, AVX512_REGISTERS = 0xe6;
    unsigned a, b, c, d, saved_by_system;
    if (!__get_cpuid(1, &a, &b, &c, &d)) return 0;
    if (!has_all(c, bit_OSXSAVE | bit_AVX | bit_FMA | bit_POPCNT)) return 0;
    __asm__("xgetbv" : "=a"(saved_by_system), "=d"(d) : "c"(0));
    if (!__get_cpuid_count(7, 0, &a, &b, &c, &d)) return 0;
    if (!has_all(saved_by_system, AVX_REGISTERS) || !has_all(b, bit_AVX2 | bit_BMI | bit_BMI2))
        return 0;
    return 1 + (has_all(saved_by_system, AVX512_REGISTERS) && has_all(c, bit_AVX512VPOPCNTDQ) &&
                has_all(b, bit_AVX512F | bit_AVX512BW | bit_AVX512DQ | bit_AVX512VL));
}
#else
static int processor_level() { return 0; }
#endif
