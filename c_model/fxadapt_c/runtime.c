/* The arithmetic that translated kernels call. A model gets only the paragraphs that it uses. */

typedef enum { FLOOR, HALF_UP, HALF_EVEN, TOWARD_ZERO } rule;

/* Two results at once; or the high and the low half of 128 bits. */
typedef struct {
    int64_t first, second;
} pair;

static inline pair pair_of(int64_t first, int64_t second) {
    pair both;
    both.first = first;
    both.second = second;
    return both;
}

/* C leaves this and the next two to the compiler. Written out so, each costs nothing more. */
static inline int64_t as_signed(uint64_t bits) {
    return bits <= (uint64_t)INT64_MAX ? (int64_t)bits : ~(int64_t)~bits;
}

static inline int64_t shift_left(int64_t value, int64_t places) {
    return as_signed((uint64_t)value << (places & 63));
}

static inline int64_t shift_right(int64_t value, int64_t places) {
    return value < 0 ? ~(~value >> (places & 63)) : value >> (places & 63);
}

static inline int64_t modulo(int64_t value, int64_t divisor) {
    return (value % divisor + divisor) % divisor;
}

static inline int64_t floor_divide(int64_t value, int64_t divisor) {
    return (value - modulo(value, divisor)) / divisor;
}

static inline int64_t smaller(int64_t a, int64_t b) {
    return a < b ? a : b;
}

static inline int64_t larger(int64_t a, int64_t b) {
    return a > b ? a : b;
}

static inline int64_t magnitude(int64_t value) {
    return value < 0 ? -value : value;
}

/* The bits up to the highest that is set; 0 for a value below 1. */
static int64_t bit_length(int64_t value) {
    uint32_t part = (uint32_t)value;
    int length = 1, step;
    if (value < 1) return 0;
    if (value >> 32) {
        part = (uint32_t)(value >> 32);
        length += 32;
    }
    for (step = 16; step > 0; step /= 2) {
        if (part >> step) {
            part >>= step;
            length += step;
        }
    }
    return length;
}

static inline pair wide_add(pair a, pair b) {
    const uint64_t low = (uint64_t)a.second + (uint64_t)b.second;
    const uint64_t high = (uint64_t)a.first + (uint64_t)b.first + (low < (uint64_t)a.second);
    return pair_of(as_signed(high), as_signed(low));
}

static inline pair wide_subtract(pair a, pair b) {
    const uint64_t low = (uint64_t)a.second - (uint64_t)b.second;
    const uint64_t high = (uint64_t)a.first - (uint64_t)b.first - (low > (uint64_t)a.second);
    return pair_of(as_signed(high), as_signed(low));
}

/* By 0 to 127 places, as is the next. */
static inline pair wide_left(pair a, int64_t places) {
    const uint64_t high = (uint64_t)a.first, low = (uint64_t)a.second;
    if (places == 0) return a;
    if (places >= 64) return pair_of(shift_left(a.second, places - 64), 0);
    return pair_of(as_signed(high << places | low >> (64 - places)), as_signed(low << places));
}

static inline pair wide_right(pair a, int64_t places) {
    const uint64_t high = (uint64_t)a.first, low = (uint64_t)a.second;
    if (places == 0) return a;
    if (places >= 64) return pair_of(shift_right(a.first, 63), shift_right(a.first, places - 64));
    return pair_of(shift_right(a.first, places), as_signed(high << (64 - places) | low >> places));
}

static pair wide_product(int64_t a, int64_t b) {
    const uint64_t x = (uint64_t)a, y = (uint64_t)b;
    const uint64_t x0 = (uint32_t)x, x1 = x >> 32, y0 = (uint32_t)y, y1 = y >> 32;
    const uint64_t low = x0 * y0, middle = x1 * y0 + (low >> 32);
    const uint64_t other = x0 * y1 + (uint32_t)middle;
    const uint64_t high = x1 * y1 + (middle >> 32) + (other >> 32) - (a < 0 ? y : 0) - (b < 0 ? x : 0);
    return pair_of(as_signed(high), as_signed(other << 32 | (uint32_t)low));
}

/* The low 128 bits of the product. */
static inline pair wide_multiply(pair a, pair b) {
    const pair low = wide_product(a.second, b.second);
    const uint64_t x = (uint64_t)a.first + (a.second < 0), y = (uint64_t)b.first + (b.second < 0);
    const uint64_t high = (uint64_t)low.first + x * (uint64_t)b.second + y * (uint64_t)a.second;
    return pair_of(as_signed(high), low.second);
}

/* value / 2^shift, for a value of at most 2^62 and a shift from 1 to 62. */
static inline int64_t rounded(int64_t value, int shift, rule rounding) {
    const int64_t half = (int64_t)1 << (shift - 1);
    if (rounding == HALF_UP) value += half;
    if (rounding == HALF_EVEN) value += half - 1 + (shift_right(value, shift) & 1);
    if (rounding == TOWARD_ZERO && value < 0) value += 2 * half - 1;
    return shift_right(value, shift);
}

/* value / 2^shift, for 128 bits in and 64 out. The shift may be negative. */
static int64_t round_wide(pair value, int64_t shift, rule rounding) {
    uint64_t kept, dropped, further = 0;
    const uint64_t high = (uint64_t)value.first, low = (uint64_t)value.second;
    const uint64_t half = (uint64_t)1 << 63;
    int up = 0;
    if (shift <= 0) return shift > -64 ? shift_left(value.second, -shift) : 0;
    if (shift < 64) {
        kept = high << (64 - shift) | low >> shift;
        dropped = low << (64 - shift);
    } else {
        const int more = (int)smaller(shift, 127) - 64;
        kept = (uint64_t)shift_right(value.first, more);
        dropped = more ? high << (64 - more) | low >> more : low;
        further = more ? low << (64 - more) : 0;
    }
    if (rounding == HALF_UP) up = dropped >= half;
    if (rounding == HALF_EVEN) up = dropped > half || (dropped == half && (further || (kept & 1)));
    if (rounding == TOWARD_ZERO) up = value.first < 0 && (dropped || further);
    return as_signed(kept + (uint64_t)up);
}

/* The same for any 64 bits. */
static inline int64_t round_shift(int64_t value, int64_t shift, rule rounding) {
    if (rounding == HALF_UP && shift > 0 && shift < 64) {
        const int64_t halves = shift_right(value, shift - 1);
        return shift_right(halves, 1) + (halves & 1);
    }
    return round_wide(pair_of(shift_right(value, 63), value), shift, rounding);
}

/* a b / 2^shift, where the product may need more than 64 bits. */
static inline int64_t multiply(int64_t a, int64_t b, int64_t shift, rule rounding) {
    if (a >= INT32_MIN && a <= INT32_MAX && b >= INT32_MIN && b <= INT32_MAX) {
        return round_shift((int64_t)(int32_t)a * (int32_t)b, shift, rounding);
    }
    return round_wide(wide_product(a, b), shift, rounding);
}

/* The low bits of a value, as a word from low to high. */
static inline int64_t wrapped(int64_t value, int64_t low, int64_t high) {
    return (int64_t)(((uint64_t)value - (uint64_t)low) & (uint64_t)(high - low)) + low;
}
