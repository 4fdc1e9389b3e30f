/* Between bytes and Python's integers, fifteen bytes to four digits at a time. Python goes byte by byte. */

#include <Python.h>
#include <stdint.h>
#include <string.h>

#include "processor.h"

#if PyLong_SHIFT != 30 || !PY_LITTLE_ENDIAN || SIZEOF_SIZE_T != 8
#error "the kernel needs 30-bit digits and a 64-bit little-endian processor"
#endif

#if PY_VERSION_HEX >= 0x030C0000
#define DIGITS(number) (((PyLongObject *)(number))->long_value.ob_digit)
#define DIGIT_COUNT(number) ((size_t)(((PyLongObject *)(number))->long_value.lv_tag >> _PyLong_NON_SIZE_BITS))
#define IS_NEGATIVE(number) ((((PyLongObject *)(number))->long_value.lv_tag & _PyLong_SIGN_MASK) == 2)
#define SHORTEN(number, count) (((PyLongObject *)(number))->long_value.lv_tag = (count) << _PyLong_NON_SIZE_BITS)
#else
#define DIGITS(number) (((PyLongObject *)(number))->ob_digit)
#define DIGIT_COUNT(number) ((size_t)Py_SIZE(number))
#define IS_NEGATIVE(number) (Py_SIZE(number) < 0)
#define SHORTEN(number, count) Py_SET_SIZE(number, count)
#endif

enum { GROUP_BYTES = 15, GROUP_DIGITS = 4 };

typedef struct {
    uint64_t low, high;
} Group;

/* How many bytes a symbol has, or -1 with an exception. */
static Py_ssize_t symbol_bytes(PyObject *symbol)
{
    if (!PyLong_Check(symbol)) {
        PyErr_Format(PyExc_TypeError, "a symbol is an int, not %s", Py_TYPE(symbol)->tp_name);
        return -1;
    }
    if (IS_NEGATIVE(symbol)) {
        PyErr_SetString(PyExc_OverflowError, "a symbol cannot be negative");
        return -1;
    }
    size_t count = DIGIT_COUNT(symbol);
    return count ? (PyLong_SHIFT * (count - 1) + 32 - __builtin_clz(DIGITS(symbol)[count - 1]) + 7) / 8 : 0;
}

/* Four digits from `start` on, as fifteen bytes and a zero. */
static inline Group join_group(const digit *digits, size_t start, size_t count)
{
    digit group[GROUP_DIGITS] = {0};
    if (start + GROUP_DIGITS <= count)
        memcpy(group, digits + start, sizeof group);
    else if (start < count)
        memcpy(group, digits + start, (count - start) * sizeof(digit));
    return (Group){group[0] | (uint64_t)group[1] << 30 | (uint64_t)group[2] << 60,
                   group[2] >> 4 | (uint64_t)group[3] << 26};
}

static inline void split_group(const uint8_t *bytes, digit *group)
{
    uint64_t low, high;
    memcpy(&low, bytes, 8);
    memcpy(&high, bytes + 7, 8);
    group[0] = low & PyLong_MASK;
    group[1] = low >> 30 & PyLong_MASK;
    group[2] = high >> 4 & PyLong_MASK;
    group[3] = high >> 34;
}

#ifdef VECTORS
/* Two groups at a time. These return how many groups they have done, and touch one byte beyond those. */
static VECTORS size_t join_pairs(const digit *ones, const digit *others, size_t groups, uint8_t *bytes)
{
    const __m256i low_digit = _mm256_set1_epi64x(PyLong_MASK), shifts = _mm256_set_epi64x(4, 0, 4, 0);
    size_t done = 0;
    for (; done + 2 <= groups; done += 2, bytes += 2 * GROUP_BYTES) {
        __m256i sum = LOAD_256(ones + GROUP_DIGITS * done);
        if (others)
            sum ^= LOAD_256(others + GROUP_DIGITS * done);
        sum = (sum & low_digit) | _mm256_srli_epi64(sum & ~low_digit, 2);
        sum = _mm256_srlv_epi64(sum, shifts) | _mm256_slli_epi64(_mm256_srli_si256(sum, 8), 60);
        _mm_storeu_si128((__m128i *)bytes, _mm256_castsi256_si128(sum));
        _mm_storeu_si128((__m128i *)(bytes + GROUP_BYTES), _mm256_extracti128_si256(sum, 1));
    }
    return done;
}

static VECTORS size_t split_pairs(const uint8_t *bytes, const digit *added, size_t groups, digit *digits)
{
    const __m256i places = _mm256_broadcastsi128_si256(_mm_set_epi64x(0x0e0d0c0b0a090807, 0x0706050403020100));
    const __m256i low_digit = _mm256_set1_epi64x(PyLong_MASK), shifts = _mm256_set_epi64x(4, 0, 4, 0);
    size_t done = 0;
    for (; done + 2 <= groups; done += 2, bytes += 2 * GROUP_BYTES) {
        __m256i two = _mm256_set_m128i(LOAD_128(bytes + GROUP_BYTES), LOAD_128(bytes));
        two = _mm256_srlv_epi64(_mm256_shuffle_epi8(two, places), shifts);
        two = (two & low_digit) | (_mm256_slli_epi64(two, 2) & _mm256_slli_epi64(low_digit, 32));
        if (added)
            two ^= LOAD_256(added + GROUP_DIGITS * done);
        STORE_256(digits + GROUP_DIGITS * done, two);
    }
    return done;
}
#endif

/* The first `length` bytes of the sum, with zeros beyond its end. `second` may be NULL. */
static void write_sum(PyObject *first, PyObject *second, uint8_t *bytes, size_t length)
{
    const digit *ones = DIGITS(first), *others = second ? DIGITS(second) : ones;
    size_t one_count = DIGIT_COUNT(first), other_count = second ? DIGIT_COUNT(second) : 0, start = 0;
#ifdef VECTORS
    if (HAS_VECTORS && length) { /* most of a sum lies in both terms, or in the only one */
        size_t whole = other_count ? Py_MIN(one_count, other_count) : one_count;
        size_t groups = Py_MIN(whole / GROUP_DIGITS, (length - 1) / GROUP_BYTES);
        groups = join_pairs(ones, other_count ? others : NULL, groups, bytes);
        start = groups * GROUP_DIGITS, bytes += groups * GROUP_BYTES, length -= groups * GROUP_BYTES;
    }
#endif
    for (size_t step; length; start += GROUP_DIGITS, bytes += step, length -= step) {
        Group one = join_group(ones, start, one_count), other = join_group(others, start, other_count);
        Group sum = {one.low ^ other.low, one.high ^ other.high};
        step = Py_MIN(length, GROUP_BYTES);
        if (length > GROUP_BYTES) /* a fixed length needs no call */
            memcpy(bytes, &sum, sizeof sum);
        else
            memcpy(bytes, &sum, length);
    }
}

/* The symbol of these bytes and, if `marked`, of the byte 1 after them; plus `added`, unless that is NULL. */
static PyObject *read_symbol(const uint8_t *bytes, size_t length, int marked, PyObject *added)
{
    size_t own = (length / GROUP_BYTES + 1) * GROUP_DIGITS, theirs = added ? DIGIT_COUNT(added) : 0;
    size_t count = Py_MAX(own, theirs);
    PyObject *symbol = (PyObject *)_PyLong_New(count);
    if (!symbol)
        return NULL;
    digit *digits = DIGITS(symbol), *group = digits;
    size_t summed = 0;
#ifdef VECTORS
    if (HAS_VECTORS && length) {
        size_t groups = (length - 1) / GROUP_BYTES;
        int is_within = theirs >= groups * GROUP_DIGITS; /* as it is where messages are equally long */
        groups = split_pairs(bytes, is_within && added ? DIGITS(added) : NULL, groups, digits);
        summed = is_within ? groups * GROUP_DIGITS : 0;
        group += groups * GROUP_DIGITS, bytes += groups * GROUP_BYTES, length -= groups * GROUP_BYTES;
    }
#endif
    for (; length >= GROUP_BYTES; length -= GROUP_BYTES, bytes += GROUP_BYTES, group += GROUP_DIGITS)
        split_group(bytes, group);
    uint8_t last[GROUP_BYTES] = {0};
    memcpy(last, bytes, length);
    last[length] = marked;
    split_group(last, group);
    memset(digits + own, 0, (count - own) * sizeof(digit));
    for (size_t i = summed; i < theirs; i++)
        digits[i] ^= DIGITS(added)[i];
    while (count && !digits[count - 1])
        count--;
    if (count > 1)
        SHORTEN(symbol, count);
    else /* small integers must be Python's shared ones */
        Py_SETREF(symbol, PyLong_FromLong(digits[0]));
    return symbol;
}
