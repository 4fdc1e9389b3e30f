/* zlib's CRC-32 by carry-less multiplication: Gopal and others, "Fast CRC Computation for Generic Polynomials
 * Using PCLMULQDQ Instruction", Intel, 2009. Each constant is a power of x, modulo the polynomial. */

#include <stdint.h>
#include <string.h>

#include "processor.h"

#ifdef VECTORS
enum { FOLD_BYTES = 16, FOLD_STREAMS = 4, LEAST_FOLDED = FOLD_BYTES * FOLD_STREAMS };

/* `powers` carry `sum` forward to where `next` lies. */
static inline VECTORS __m128i carried(__m128i sum, __m128i powers, __m128i next)
{
    return _mm_clmulepi64_si128(sum, powers, 0x00) ^ _mm_clmulepi64_si128(sum, powers, 0x11) ^ next;
}

static inline VECTORS __m128i low_word_times(__m128i sum, uint64_t factor)
{
    return _mm_clmulepi64_si128(sum & _mm_cvtsi32_si128(-1), _mm_cvtsi64_si128(factor), 0x00);
}

/* Of at least LEAST_FOLDED bytes. */
static VECTORS uint32_t folded_crc(const uint8_t *bytes, size_t length, uint32_t seed)
{
    const __m128i far = _mm_set_epi64x(0x1c6e41596, 0x154442bd4), near = _mm_set_epi64x(0xccaa009e, 0x1751997d0);
    const uint8_t *end = bytes + length;
    /* Zeros in front change nothing, and make the length a whole number of folds. */
    size_t zeros = -length % FOLD_BYTES;
    uint8_t head[FOLD_BYTES + LEAST_FOLDED] = {0};
    memcpy(head + zeros, bytes, LEAST_FOLDED);
    for (int i = 0; i < 4; i++)
        head[zeros + i] ^= ~seed >> 8 * i;
    __m128i sums[FOLD_STREAMS];
    for (int i = 0; i < FOLD_STREAMS; i++)
        sums[i] = LOAD_128(head + FOLD_BYTES * i);
    for (bytes += LEAST_FOLDED - zeros; end - bytes >= LEAST_FOLDED;)
        for (int i = 0; i < FOLD_STREAMS; i++, bytes += FOLD_BYTES)
            sums[i] = carried(sums[i], far, LOAD_128(bytes));
    __m128i sum = carried(carried(carried(sums[0], near, sums[1]), near, sums[2]), near, sums[3]);
    for (; bytes < end; bytes += FOLD_BYTES)
        sum = carried(sum, near, LOAD_128(bytes));
    /* From 128 bits to 64, and then Barrett's reduction. */
    sum = _mm_srli_si128(sum, 8) ^ _mm_clmulepi64_si128(sum, near, 0x10);
    sum = _mm_srli_si128(sum, 4) ^ low_word_times(sum, 0x163cd6124);
    return ~_mm_extract_epi32(sum ^ low_word_times(low_word_times(sum, 0x1f7011641), 0x1db710641), 1);
}
#endif
