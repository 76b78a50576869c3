// Gives a kernel the one C signature that grid.cpp calls: its arguments in eight-byte cells.
// Everything here is static, so that code built for one instruction set never serves another.
#include <utility>

#include "../portable.cuh"
#include "../ranks.cuh"
#include "../scores.cuh"

template <class Argument>
static Argument from_cell(const i64* cell) {
    Argument value;
    __builtin_memcpy(&value, cell, sizeof value);  // little-endian
    return value;
}

template <class... Arguments, std::size_t... I>
static void call_with(void (*kernel)(i64, i64, Arguments...),
                      i64 block,
                      i64 slot,
                      const i64* cells,
                      std::index_sequence<I...>) {
    kernel(block, slot, from_cell<Arguments>(cells + I)...);
}

template <class... Arguments>
static void call(void (*kernel)(i64, i64, Arguments...), i64 block, i64 slot, const i64* cells) {
    call_with(kernel, block, slot, cells, std::index_sequence_for<Arguments...>());
}

#define EXPORT(symbol, kernel)                                      \
    extern "C" void symbol(i64 block, i64 slot, const i64* cells) { \
        call(kernel, block, slot, cells);                           \
    }
