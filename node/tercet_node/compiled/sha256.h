/* SHA-256 (FIPS 180-4) by the processor's own instructions. Calling hashlib would take half as long again. */

#include <stdint.h>
#include <string.h>

#include "processor.h"

enum { SHA_BLOCK_BYTES = 64, SHA_LENGTH_BYTES = 8, MAX_SUFFIX_BYTES = 2 * SHA_BLOCK_BYTES };

/* One block that goes in front. */
typedef struct {
    uint8_t block[SHA_BLOCK_BYTES];
    uint32_t state[8]; /* after that block, once `absorb_key` has been called */
} ShaKey;

/* What is hashed, in this order. */
typedef struct {
    const ShaKey *key; /* or NULL */
    const uint8_t *bytes;
    size_t length;
    const uint8_t *suffix;
    size_t suffix_length;
} Parts;

#ifdef SHA_STEPS
static const uint32_t SHA_CONSTANTS[64] = {
    0x428a2f98, 0x71374491, 0xb5c0fbcf, 0xe9b5dba5, 0x3956c25b, 0x59f111f1, 0x923f82a4, 0xab1c5ed5,
    0xd807aa98, 0x12835b01, 0x243185be, 0x550c7dc3, 0x72be5d74, 0x80deb1fe, 0x9bdc06a7, 0xc19bf174,
    0xe49b69c1, 0xefbe4786, 0x0fc19dc6, 0x240ca1cc, 0x2de92c6f, 0x4a7484aa, 0x5cb0a9dc, 0x76f988da,
    0x983e5152, 0xa831c66d, 0xb00327c8, 0xbf597fc7, 0xc6e00bf3, 0xd5a79147, 0x06ca6351, 0x14292967,
    0x27b70a85, 0x2e1b2138, 0x4d2c6dfc, 0x53380d13, 0x650a7354, 0x766a0abb, 0x81c2c92e, 0x92722c85,
    0xa2bfe8a1, 0xa81a664b, 0xc24b8b70, 0xc76c51a3, 0xd192e819, 0xd6990624, 0xf40e3585, 0x106aa070,
    0x19a4c116, 0x1e376c08, 0x2748774c, 0x34b0bcb5, 0x391c0cb3, 0x4ed8aa4a, 0x5b9cca4f, 0x682e6ff3,
    0x748f82ee, 0x78a5636f, 0x84c87814, 0x8cc70208, 0x90befffa, 0xa4506ceb, 0xbef9a3f7, 0xc67178f2,
};

/* The instructions want the eight words a to h in two rows: a, b, e, f, and c, d, g, h. */
static inline SHA_STEPS void sha_compress(__m128i *abef, __m128i *cdgh, const uint8_t *block)
{
    const __m128i big_endian_words = _mm_set_epi64x(0x0c0d0e0f08090a0b, 0x0405060700010203);
    __m128i one = *abef, other = *cdgh, words[4];
#pragma GCC unroll 16
    for (int step = 0; step < 16; step++) {
        __m128i *own = &words[step % 4];
        if (step < 4) {
            *own = _mm_shuffle_epi8(LOAD_128(block + 16 * step), big_endian_words);
        } else {
            __m128i last = words[(step + 3) % 4], seventh_last = _mm_alignr_epi8(last, words[(step + 2) % 4], 4);
            *own = _mm_add_epi32(_mm_sha256msg1_epu32(*own, words[(step + 1) % 4]), seventh_last);
            *own = _mm_sha256msg2_epu32(*own, last);
        }
        __m128i added = _mm_add_epi32(*own, LOAD_128(SHA_CONSTANTS + 4 * step));
        other = _mm_sha256rnds2_epu32(other, one, added);
        one = _mm_sha256rnds2_epu32(one, other, _mm_shuffle_epi32(added, 0x0E));
    }
    *abef = _mm_add_epi32(*abef, one);
    *cdgh = _mm_add_epi32(*cdgh, other);
}

static const uint32_t SHA_START[8] = {
    0x9b05688c, 0x510e527f, 0xbb67ae85, 0x6a09e667, 0x5be0cd19, 0x1f83d9ab, 0xa54ff53a, 0x3c6ef372,
};

static SHA_STEPS void absorb_key(ShaKey *key)
{
    __m128i abef = LOAD_128(SHA_START), cdgh = LOAD_128(SHA_START + 4);
    sha_compress(&abef, &cdgh, key->block);
    _mm_storeu_si128((__m128i *)key->state, abef);
    _mm_storeu_si128((__m128i *)(key->state + 4), cdgh);
}

static SHA_STEPS void stepped_sha256(Parts parts, uint8_t *digest)
{
    size_t rest = parts.length % SHA_BLOCK_BYTES, whole = parts.length - rest, end = rest + parts.suffix_length;
    size_t padded = ((end + SHA_LENGTH_BYTES) / SHA_BLOCK_BYTES + 1) * SHA_BLOCK_BYTES;
    uint8_t tail[2 * SHA_BLOCK_BYTES + MAX_SUFFIX_BYTES] = {0};
    uint64_t bits = __builtin_bswap64(8 * ((parts.key ? SHA_BLOCK_BYTES : 0) + whole + end));
    memcpy(tail, parts.bytes + whole, rest);
    if (parts.suffix)
        memcpy(tail + rest, parts.suffix, parts.suffix_length);
    tail[end] = 0x80;
    memcpy(tail + padded - SHA_LENGTH_BYTES, &bits, SHA_LENGTH_BYTES);
    const uint32_t *state = parts.key ? parts.key->state : SHA_START;
    __m128i abef = LOAD_128(state), cdgh = LOAD_128(state + 4);
    for (size_t start = 0; start < whole + padded; start += SHA_BLOCK_BYTES)
        sha_compress(&abef, &cdgh, start < whole ? parts.bytes + start : tail + (start - whole));
    const __m128i reversed = _mm_set_epi64x(0x0001020304050607, 0x08090a0b0c0d0e0f);
    _mm_storeu_si128((__m128i *)digest, _mm_shuffle_epi8(_mm_unpackhi_epi64(cdgh, abef), reversed));
    _mm_storeu_si128((__m128i *)(digest + 16), _mm_shuffle_epi8(_mm_unpacklo_epi64(cdgh, abef), reversed));
}
#endif
