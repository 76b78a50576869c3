// Parses plain Newick trees to unrooted ones, as arrays over their nodes in preorder. At anything
// unusual it stops and leaves `found` at 0; io/newick_pieces.py says what is plain.
//
// Parsing is serial, so one lane does it all, and reading runs it on the host with a piece of the
// file on each thread. Bound by branches that cannot be predicted.
constexpr i32 THREADS = 32;
[[maybe_unused]] constexpr i32 SPARE_BYTES = 8;  // after the text, for wide loads
constexpr i32 MOST_EXPONENT = 64;
constexpr i32 EXACT_TENS = 23;
constexpr i32 LONGEST_NUMBER = 255;
// Lengths are the bits of doubles. One that is too hard to round is this NaN plus its place in the
// text, times 256, plus its size.
constexpr i64 NO_LENGTH = 0x7FF8000000000000;

struct Reader {
    const u8 *text, *is_plain;
    i64 at;
    i32 lines;
    bool failed;
};

struct Words {
    i32* table;    // by hash, a word's number plus 1
    i32* records;  // for each word its place, its size, and the last tree that has it
    u8* spelled;   // each word and a line feed
    i32 slots, count, bytes;
};

DEVICE bool is_space(u8 c) { return c == ' ' || c == '\n' || c == '\r' || c == '\t'; }

// Gives the next character. One that could start a line of comment is unusual.
DEVICE u8 skip_space(Reader& reader) {
    u8 c = reader.text[reader.at];
    if (c > ' ') return c;
    for (; is_space(c); c = reader.text[++reader.at]) reader.lines += c == '\n';
    reader.failed |= c == '#' || c == '/';
    return c;
}

DEVICE u64 first_bytes(const u8* from, i32 count) {
    const u64 eight = (u64)from[0] | (u64)from[1] << 8 | (u64)from[2] << 16 | (u64)from[3] << 24 |
                      (u64)from[4] << 32 | (u64)from[5] << 40 | (u64)from[6] << 48 |
                      (u64)from[7] << 56;
    return eight & ~0ull >> (64 - 8 * lesser(count, 8));
}

// Words are numbered in order of first use.
DEVICE i32 number_of(Words& words, Reader& reader, i64 start, i32 size) {
    const u8* word = reader.text + start;
    u64 hash = 0;
    ROLLED
    for (i32 i = 0; i < size; i += 8)
        hash = (hash ^ hash >> 32 ^ first_bytes(word + i, size - i)) * 0x9E3779B97F4A7C15ull;
    u32 slot = (u32)((hash >> 32) * (u32)words.slots >> 32);
    for (; words.table[slot]; slot = slot + 1 == (u32)words.slots ? 0 : slot + 1) {
        const i32* record = words.records + 3 * (words.table[slot] - 1);
        if (record[1] != size) continue;
        u64 differs = 0;
        ROLLED
        for (i32 i = 0; i < size; i += 8)
            differs |= first_bytes(word + i, size - i) ^
                       first_bytes(reader.text + record[0] + i, size - i);
        if (!differs) return words.table[slot] - 1;
    }
    if (words.count == words.slots / 2) return -1;
    i32* record = words.records + 3 * words.count;
    record[0] = (i32)start, record[1] = size, record[2] = -1;
    ROLLED
    for (i32 i = 0; i < size; i++) words.spelled[words.bytes++] = word[i];
    words.spelled[words.bytes++] = '\n';
    words.table[slot] = ++words.count;
    return words.count - 1;
}

// The word's number, or -1 if there is none.
DEVICE i32 read_word(Reader& reader, Words& words) {
    const u8* text = reader.text;
    const u8 first = skip_space(reader);
    i64 start = reader.at, at = start, stop;
    if (reader.is_plain[first]) {
        do {
            while (reader.is_plain[text[at]]) at++;
            for (stop = at; text[at] == ' ';) at++;
        } while (at > stop && reader.is_plain[text[at]]);
        reader.at = stop;
    } else if (first == '\'') {
        start = ++at;
        while (text[at] >= ' ' && text[at] != '\'' && text[at] != '"' && text[at] != ';') at++;
        if (text[at] != '\'' || at == start) return reader.failed = true, -1;
        stop = at, reader.at = at + 1;
    } else {
        return -1;
    }
    const i32 number = number_of(words, reader, start, (i32)(stop - start));
    reader.failed |= number < 0;
    return number;
}

DEVICE u64 high_product(u64 x, u64 y) {
    const u64 a = x >> 32, b = (u32)x, c = y >> 32, d = (u32)y;
    const u64 middle = a * d + (b * d >> 32);
    return a * c + (middle >> 32) + ((b * c + (u32)middle) >> 32);
}

// The double nearest to `digits` times a power of ten, or 0 if that is too close to call. The
// power's first 64 bits and its binary exponent are given. The product falls short by under 2
// units, and under 17 more if digits were dropped after the first 19.
DEVICE i64 rounded(u64 digits, bool has_more, const i64* power) {
    i32 exponent = (i32)power[1];
    FOR_UNROLLED (step, 6) {
        const i32 shift = digits >> (64 - (32 >> step)) ? 0 : 32 >> step;
        digits <<= shift, exponent -= shift;
    }
    const u64 product = high_product(digits, (u64)power[0]);
    const i32 dropped = 10 + (i32)(product >> 63);
    const u64 half = 1ull << (dropped - 1), rest = product & (2 * half - 1);
    if (half - rest <= (has_more ? 19u : 2u)) return 0;
    const i64 biased = exponent + 64 + dropped + 52 + 1023;
    return ((biased - 1) << 52) + (i64)(product >> dropped) + (rest > half);
}

DEVICE i64 read_length(Reader& reader, const f64* tens, const i64* powers) {
    if (skip_space(reader) != ':') return NO_LENGTH;
    reader.at++;
    const u8* text = reader.text;
    const bool is_negative = skip_space(reader) == '-';
    const i64 start = reader.at;
    i64 at = start + is_negative;
    u64 digits = 0;
    i32 exponent = 0, dropped = 0;
    const auto read_digits = [&]() {
        const i64 first = at;
        for (u32 digit; (digit = text[at] - (u32)'0') < 10; at++) {
            if (digits < 1000000000000000000ull)
                digits = 10 * digits + digit;
            else
                dropped++;
        }
        return (i32)(at - first);
    };
    const i32 whole = read_digits();
    if (text[at] == '.') at++, exponent = -read_digits();
    reader.failed |= !whole && !exponent;
    if ((text[at] | 32) == 'e') {
        const i32 sign = text[++at] == '-' ? -1 : 1;
        at += sign < 0 || text[at] == '+';
        i32 written = 0;
        reader.failed |= text[at] - (u32)'0' >= 10;
        for (; text[at] - (u32)'0' < 10; at++)
            written = lesser(10 * written + text[at] - '0', 9999);
        exponent += sign * written;
    }
    exponent += dropped, reader.at = at;
    reader.failed |= at - start > LONGEST_NUMBER;
    union {
        f64 value;
        i64 bits;
    } number;
    number.bits = 0;
    if (digits < 1ull << 53 && exponent <= 0 && -exponent < EXACT_TENS) {
        number.value = (f64)(i64)digits / tens[-exponent];  // both are exact
    } else if (digits) {
        if (-MOST_EXPONENT <= exponent && exponent <= MOST_EXPONENT)
            number.bits = rounded(digits, dropped > 0, powers + 2 * (MOST_EXPONENT + exponent));
        if (!number.bits) return NO_LENGTH + (start << 8) + (at - start);
    }
    return (i64)((u64)number.bits | (u64)is_negative << 63);
}

// The text ends in a ';' and has `trees` of them. Where a root has two children, one fork is gone,
// and the branches above the two are one. Entry t of `label` and `length` is of the fork that tree
// t has lost, and the nodes come after those entries.
//
// `by_tree` has the tips, those of the first child if the root has two, and the node that takes
// over the lost branch, or -1. `found` has the entries, the lines, and the bytes of both kinds
// of word.
KERNEL(parse_newick,
       i32 size,
       i32 trees,
       i32 room,
       i32 most_words,
       i32 deepest,
       i32 may_repeat,
       In(u8, size + SPARE_BYTES) text,
       In(u8, 256) is_plain,
       In(f64, EXACT_TENS) tens,
       In(i64, 2 * MOST_EXPONENT + 1, 2) powers,
       Out(i32, 2, 2 * most_words) tables,
       Out(i32, 2, most_words, 3) records,
       Out(u8, 2, size) spelled,
       Out(i32, room) depth,
       Out(i32, room) tip,
       Out(i32, room) label,
       Out(i64, room) length,
       Out(i32, trees, 3) by_tree,
       Out(i32, 4) found) {
    if (BLOCK || LANE) return;
    Reader reader{text, is_plain, 0, 0, false};
    const i32 slots = 2 * most_words;
    Words names{tables, records, spelled, slots, 0, 0};
    Words labels{tables + slots, records + 3 * most_words, spelled + size, slots, 0, 0};
    i32 node = trees;
    ROLLED
    for (i32 tree = 0; tree < trees; tree++) {
        u8 c = skip_space(reader);
        const u8* mark = text + reader.at;
        if (c == '[' && mark[1] == '&' && (mark[2] == 'R' || mark[2] == 'U') && mark[3] == ']')
            reader.at += 4, c = skip_space(reader);
        if (c != '(') return;
        // While a fork is open, its length is its parent, and its label counts its commas.
        const i32 root = node;
        i32 open = -1, level = 0, tips = 0, second = 0, cut = 0;
        bool follows_length = false;
        while (true) {
            for (; c == '('; reader.at++, c = skip_space(reader)) {
                if (node == room || level == deepest) return;
                depth[node] = level++, tip[node] = -1, label[node] = 0, length[node] = open;
                open = node++, follows_length = false;
            }
            const i32 name = read_word(reader, names);
            if (name < 0 || node == room) return;
            if (names.records[3 * name + 2] == tree && !may_repeat) return;
            names.records[3 * name + 2] = tree;
            i64 last = read_length(reader, tens, powers);
            if (follows_length && last == NO_LENGTH) return;  // it may be a decimal comma
            depth[node] = level, tip[node] = name, label[node] = -1, length[node++] = last;
            tips++;
            for (c = skip_space(reader); c == ')'; c = skip_space(reader)) {
                if (open < 0 || !label[open]) return;
                const i32 fork = open;
                open = (i32)length[fork], level--, reader.at++;
                label[fork] = read_word(reader, labels);
                length[fork] = last = read_length(reader, tens, powers);
            }
            if (reader.failed || c != (open < 0 ? ';' : ',')) return;
            reader.at++;
            if (open < 0) break;
            if (open == root) second = node, cut = label[root] ? 0 : tips;
            label[open]++, follows_length = last != NO_LENGTH, c = skip_space(reader);
        }
        label[root] = label[tree] = -1, length[root] = length[tree] = NO_LENGTH;
        by_tree[3 * tree] = tips, by_tree[3 * tree + 1] = cut, by_tree[3 * tree + 2] = -1;
        if (!cut || tips == 2) continue;
        const bool is_first = tip[root + 1] < 0;
        const i32 gone = is_first ? root + 1 : second, end = is_first ? second : node;
        by_tree[3 * tree + 2] = (is_first ? second - 1 : root + 1) - trees;
        label[tree] = label[gone], length[tree] = length[gone], node--;
        ROLLED
        for (i64 to = gone; to < node; to++) {
            depth[to] = depth[to + 1] - (to + 1 < end), tip[to] = tip[to + 1];
            label[to] = label[to + 1], length[to] = length[to + 1];
        }
    }
    found[0] = node, found[1] = reader.lines, found[2] = names.bytes, found[3] = labels.bytes;
}
