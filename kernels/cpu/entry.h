// Gives a kernel the one C signature that grid.cpp calls: its arguments in eight-byte cells.
// Everything here is static, so that code built for one instruction set never serves another.
#include "../portable.cuh"
#include "../ranks.cuh"
#include "../scores.cuh"
// After the vocabulary, which it needs.
#include "../arcs.cuh"
#include "exported.h"

// As std::index_sequence, whose header takes longer to compile than many a kernel.
template <int... I>
struct Indices {};
template <int COUNT, int... I>
struct IndicesBelow : IndicesBelow<COUNT - 1, COUNT - 1, I...> {};
template <int... I>
struct IndicesBelow<0, I...> : Indices<I...> {};

template <class Argument>
static Argument from_cell(const i64* cell) {
    Argument value;
    __builtin_memcpy(&value, cell, sizeof value);  // little-endian
    return value;
}

template <class... Arguments, int... I>
static void call_with(
    void (*kernel)(i64, i64, Arguments...), i64 block, i64 slot, const i64* cells, Indices<I...>) {
    kernel(block, slot, from_cell<Arguments>(cells + I)...);
}

template <class... Arguments>
static void call(void (*kernel)(i64, i64, Arguments...), i64 block, i64 slot, const i64* cells) {
    call_with(kernel, block, slot, cells, IndicesBelow<sizeof...(Arguments)>());
}

#define EXPORT(symbol, kernel)                                    \
    EXPORTED void symbol(i64 block, i64 slot, const i64* cells) { \
        call(kernel, block, slot, cells);                         \
    }
