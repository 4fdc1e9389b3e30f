/* Faster instructions, where the processor has them. -DPORTABLE leaves them out, so the rest can be tested. */

#pragma once

#if defined(__x86_64__) && !defined(PORTABLE)
#include <cpuid.h>
#include <immintrin.h>

#define VECTORS __attribute__((target("avx2,pclmul")))
#define HAS_VECTORS (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("pclmul"))
#define LOAD_128(bytes) _mm_loadu_si128((const __m128i *)(bytes))
#define LOAD_256(bytes) _mm256_loadu_si256((const __m256i *)(bytes))
#define STORE_256(bytes, vector) _mm256_storeu_si256((__m256i *)(bytes), vector)

#define SHA_STEPS __attribute__((target("sha,ssse3")))

/* Older compilers cannot ask this for us, and a virtual machine is slow to answer. */
static inline int has_sha_steps(void)
{
    static int answer = -1;
    unsigned features, unused;
    if (answer < 0)
        answer = __get_cpuid_count(7, 0, &unused, &features, &unused, &unused) && features & bit_SHA;
    return answer;
}
#endif
