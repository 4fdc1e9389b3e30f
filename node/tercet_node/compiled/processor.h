/* Faster instructions, where the processor has them. -DPORTABLE leaves them out, so the rest can be tested. */

#pragma once

#if defined(__x86_64__) && !defined(PORTABLE)
#include <immintrin.h>

#define VECTORS __attribute__((target("avx2")))
#define HAS_VECTORS __builtin_cpu_supports("avx2")
#define LOAD_128(bytes) _mm_loadu_si128((const __m128i *)(bytes))
#define LOAD_256(bytes) _mm256_loadu_si256((const __m256i *)(bytes))
#define STORE_256(bytes, vector) _mm256_storeu_si256((__m256i *)(bytes), vector)
#endif
