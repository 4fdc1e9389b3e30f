/* BLAKE2b (RFC 7693), keyed and personalised. Python's own has no C interface, and its calls cost a third
 * of the time for a datagram. The tests hold the two equal. */

#include <stdint.h>
#include <string.h>

#include "processor.h"

enum { BLOCK_BYTES = 128, MAX_KEY_BYTES = 64 };

typedef struct {
    uint64_t chain[8];
    uint64_t length; /* of all that has been compressed */
    size_t held;
    uint8_t block[BLOCK_BYTES];
} Hash;

static const uint64_t IV[8] = {
    0x6a09e667f3bcc908, 0xbb67ae8584caa73b, 0x3c6ef372fe94f82b, 0xa54ff53a5f1d36f1,
    0x510e527fade682d1, 0x9b05688c2b3e6c1f, 0x1f83d9abfb41bd6b, 0x5be0cd19137e2179,
};

static const uint8_t SIGMA[10][16] = {
    {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15},
    {14, 10, 4, 8, 9, 15, 13, 6, 1, 12, 0, 2, 11, 7, 5, 3},
    {11, 8, 12, 0, 5, 2, 15, 13, 10, 14, 3, 6, 7, 1, 9, 4},
    {7, 9, 3, 1, 13, 12, 11, 14, 2, 6, 5, 10, 4, 0, 15, 8},
    {9, 0, 5, 7, 2, 4, 10, 15, 14, 1, 11, 12, 6, 8, 3, 13},
    {2, 12, 6, 10, 0, 11, 8, 3, 4, 13, 7, 5, 15, 14, 1, 9},
    {12, 5, 1, 15, 14, 13, 4, 10, 0, 7, 6, 3, 9, 2, 8, 11},
    {13, 11, 7, 14, 12, 1, 3, 9, 5, 0, 15, 4, 8, 6, 2, 10},
    {6, 15, 14, 9, 11, 3, 0, 8, 12, 2, 13, 7, 1, 4, 10, 5},
    {10, 2, 8, 4, 7, 6, 1, 5, 15, 11, 9, 14, 3, 12, 13, 0},
};

static inline uint64_t word_at(const uint8_t *bytes)
{
    uint64_t word;
    memcpy(&word, bytes, sizeof word);
    return word;
}

static inline uint64_t rotated(uint64_t word, int bits) { return word >> bits | word << (64 - bits); }

#define HALF_MIX(a, b, c, d, place, far, near)             \
    v[a] += word_at(block + 8 * SIGMA[round % 10][place]); \
    v[a] += v[b];                                          \
    v[d] = rotated(v[d] ^ v[a], far);                      \
    v[c] += v[d];                                          \
    v[b] = rotated(v[b] ^ v[c], near);
#define MIX(a, b, c, d, pair) HALF_MIX(a, b, c, d, 2 * pair, 32, 24) HALF_MIX(a, b, c, d, 2 * pair + 1, 16, 63)

static void compress_words(Hash *hash, const uint8_t *block, uint64_t last)
{
    uint64_t v[16];
    for (int i = 0; i < 8; i++) {
        v[i] = hash->chain[i];
        v[i + 8] = IV[i];
    }
    v[12] ^= hash->length;
    v[14] ^= last;
#pragma GCC unroll 12
    for (int round = 0; round < 12; round++) {
        MIX(0, 4, 8, 12, 0) MIX(1, 5, 9, 13, 1) MIX(2, 6, 10, 14, 2) MIX(3, 7, 11, 15, 3)
        MIX(0, 5, 10, 15, 4) MIX(1, 6, 11, 12, 5) MIX(2, 7, 8, 13, 6) MIX(3, 4, 9, 14, 7)
    }
    for (int i = 0; i < 8; i++)
        hash->chain[i] ^= v[i] ^ v[i + 8];
}

#ifdef VECTORS
#define WORD(place) _mm256_set1_epi64x(word_at(block + 8 * SIGMA[round % 10][place]))
#define WORDS(one, two, three, four)                                     \
    _mm256_blend_epi32(_mm256_blend_epi32(WORD(one), WORD(two), 0x0C), \
                       _mm256_blend_epi32(WORD(three), WORD(four), 0xC0), 0xF0)
/* The empty statement keeps the compiler from adding b first, which would lengthen the chain. */
#define ADD_TO_A(words) a = _mm256_add_epi64(a, words); __asm__("" : "+x"(a)); a = _mm256_add_epi64(a, b);
#define MIX_ROWS(first, second)                    \
    ADD_TO_A(first)                                \
    d = _mm256_shuffle_epi32(d ^ a, 0xB1);         \
    c = _mm256_add_epi64(c, d);                    \
    b = _mm256_shuffle_epi8(b ^ c, by_24);         \
    ADD_TO_A(second)                               \
    d = _mm256_shuffle_epi8(d ^ a, by_16);         \
    c = _mm256_add_epi64(c, d);                    \
    b ^= c;                                        \
    b = _mm256_srli_epi64(b, 63) | _mm256_add_epi64(b, b);
/* Row b is ready last, so it stays and the others turn. */
#define TURN_ROWS(for_a, for_c)               \
    a = _mm256_permute4x64_epi64(a, for_a); \
    d = _mm256_permute4x64_epi64(d, 0x4E);  \
    c = _mm256_permute4x64_epi64(c, for_c);

/* The same, a row of four words at a time. */
static VECTORS void compress_rows(Hash *hash, const uint8_t *block, uint64_t last)
{
    const __m256i by_24 = _mm256_broadcastsi128_si256(_mm_set_epi64x(0x0a09080f0e0d0c0b, 0x0201000706050403));
    const __m256i by_16 = _mm256_broadcastsi128_si256(_mm_set_epi64x(0x09080f0e0d0c0b0a, 0x0100070605040302));
    __m256i a = LOAD_256(hash->chain), b = LOAD_256(hash->chain + 4), c = LOAD_256(IV);
    __m256i d = LOAD_256(IV + 4) ^ _mm256_set_epi64x(0, last, 0, hash->length);
#pragma GCC unroll 12
    for (int round = 0; round < 12; round++) {
        __asm__("" : "+r"(block)); /* loading a word again is cheaper than keeping it */
        MIX_ROWS(WORDS(0, 2, 4, 6), WORDS(1, 3, 5, 7))
        TURN_ROWS(0x93, 0x39)
        MIX_ROWS(WORDS(14, 8, 10, 12), WORDS(15, 9, 11, 13))
        TURN_ROWS(0x39, 0x93)
    }
    STORE_256(hash->chain, LOAD_256(hash->chain) ^ a ^ c);
    STORE_256(hash->chain + 4, LOAD_256(hash->chain + 4) ^ b ^ d);
}
#endif

static inline void compress(Hash *hash, const uint8_t *block, size_t length, int is_last)
{
    hash->length += length;
#ifdef VECTORS
    if (HAS_VECTORS) {
        compress_rows(hash, block, -(uint64_t)is_last);
        return;
    }
#endif
    compress_words(hash, block, -(uint64_t)is_last);
}

/* A full block waits for more, since the last one is compressed differently. */
static void hash_add(Hash *hash, const void *data, size_t length)
{
    const uint8_t *bytes = data;
    size_t room = BLOCK_BYTES - hash->held;
    if (length > room) {
        memcpy(hash->block + hash->held, bytes, room);
        compress(hash, hash->block, BLOCK_BYTES, 0);
        hash->held = 0;
        for (bytes += room, length -= room; length > BLOCK_BYTES; bytes += BLOCK_BYTES, length -= BLOCK_BYTES)
            compress(hash, bytes, BLOCK_BYTES, 0);
    }
    memcpy(hash->block + hash->held, bytes, length);
    hash->held += length;
}

/* `person` is the first half of the personalisation, as a little-endian word. */
static void hash_start(Hash *hash, size_t digest_bytes, const void *key, size_t key_bytes, uint64_t person)
{
    memset(hash, 0, sizeof *hash);
    memcpy(hash->chain, IV, sizeof IV);
    hash->chain[0] ^= 0x01010000 | key_bytes << 8 | digest_bytes;
    hash->chain[6] ^= person;
    if (key_bytes) {
        memcpy(hash->block, key, key_bytes);
        hash->held = BLOCK_BYTES;
    }
}

static void hash_finish(Hash *hash, uint8_t *digest, size_t digest_bytes)
{
    memset(hash->block + hash->held, 0, BLOCK_BYTES - hash->held);
    compress(hash, hash->block, hash->held, 1);
    memcpy(digest, hash->chain, digest_bytes);
}
