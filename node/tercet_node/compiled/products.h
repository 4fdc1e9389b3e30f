/* Multiplies bytes by one element of GF(2^8), given its row of the multiplication table. */

#include <stddef.h>
#include <stdint.h>

#include "processor.h"

#ifdef VECTORS
/* A product is the sum of those of a byte's two halves. Returns how many bytes it has done. */
static VECTORS size_t multiply_halves(uint8_t *elements, size_t length, const uint8_t *products)
{
    uint8_t of_high[16];
    for (int half = 0; half < 16; half++)
        of_high[half] = products[half << 4];
    const __m256i lows = _mm256_broadcastsi128_si256(LOAD_128(products));
    const __m256i highs = _mm256_broadcastsi128_si256(LOAD_128(of_high)), mask = _mm256_set1_epi8(0x0F);
    size_t done = 0;
    for (; done + 32 <= length; done += 32) {
        __m256i low = LOAD_256(elements + done), high = _mm256_srli_epi64(low, 4);
        STORE_256(elements + done, _mm256_shuffle_epi8(lows, low & mask) ^ _mm256_shuffle_epi8(highs, high & mask));
    }
    return done;
}
#endif

static void multiply_all(uint8_t *elements, size_t length, const uint8_t *products)
{
    size_t done = 0;
#ifdef VECTORS
    if (HAS_VECTORS)
        done = multiply_halves(elements, length, products);
#endif
    for (; done < length; done++)
        elements[done] = products[elements[done]];
}
