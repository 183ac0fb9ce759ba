// What the kernels use of CUDA C++, for an ordinary compiler. runtime.cpp runs the threads.
#pragma once

#include <math.h>
#include <stddef.h>
#include <string.h>

#include "runtime.h"

#define __CUDACC__
#define __device__
#define __forceinline__ inline

// AddressSanitizer guards statics but not thread-locals. Its runs have one worker.
#ifdef __SANITIZE_ADDRESS__
#define __shared__ static
#else
#define __shared__ static thread_local
#endif

#define threadIdx (shim_place()->thread)
#define blockIdx (shim_place()->block)
#define blockDim (shim_place()->block_size)
#define gridDim (shim_place()->grid_size)

inline void __syncthreads() { shim_sync_block(); }

template <class To, class From>
inline To shim_bits(From from) {
    static_assert(sizeof(To) == sizeof(From));
    To to;
    memcpy(&to, &from, sizeof to);
    return to;
}

inline float __int_as_float(int x) { return shim_bits<float>(x); }
inline int __float_as_int(float x) { return shim_bits<int>(x); }
inline long long __double_as_longlong(double x) { return shim_bits<long long>(x); }
inline double __longlong_as_double(long long x) { return shim_bits<double>(x); }

#define SHIM_MIN_MAX(T)                             \
    inline T min(T a, T b) { return b < a ? b : a; } \
    inline T max(T a, T b) { return a < b ? b : a; }
SHIM_MIN_MAX(int)
SHIM_MIN_MAX(unsigned)
SHIM_MIN_MAX(unsigned long long)

inline int __ffs(unsigned x) { return __builtin_ffs(x); }
inline int __popc(unsigned x) { return __builtin_popcount(x); }

template <class T>
inline T __ldg(const T* address) {
    return *address;
}

// Relaxed, as on a GPU: an atomic orders nothing else.
inline unsigned atomicAdd(unsigned* address, unsigned value) {
    shim_count_atomic();
    return __atomic_fetch_add(address, value, __ATOMIC_RELAXED);
}
inline int atomicCAS(int* address, int expected, int value) {
    shim_count_atomic();
    __atomic_compare_exchange_n(address, &expected, value, false, __ATOMIC_RELAXED,
                                __ATOMIC_RELAXED);
    return expected;
}

template <class T>
inline T shim_shuffle(unsigned mask, T value, int from_lane) {
    unsigned long long bits = 0;
    memcpy(&bits, &value, sizeof value);
    bits = shim_exchange(mask, bits, from_lane);
    memcpy(&value, &bits, sizeof value);
    return value;
}
template <class T>
inline T __shfl_xor_sync(unsigned mask, T value, int lane_mask) {
    return shim_shuffle(mask, value, shim_place()->lane ^ lane_mask);
}
template <class T>
inline T __shfl_up_sync(unsigned mask, T value, int delta) {
    const int lane = shim_place()->lane;
    return shim_shuffle(mask, value, lane >= delta ? lane - delta : lane);
}
inline unsigned __match_any_sync(unsigned mask, int value) {
    return shim_exchange(mask, value, SHIM_MATCH);
}

template <auto kernel, class A>
void shim_run(void (*)(A), const void* const* values) {
    kernel(*static_cast<const A*>(values[0]));
}
template <auto kernel, class A, class B>
void shim_run(void (*)(A, B), const void* const* values) {
    kernel(*static_cast<const A*>(values[0]), *static_cast<const B*>(values[1]));
}
template <auto kernel, class... Arguments>
constexpr ShimKernel shim_describe(void (*)(Arguments...), int threads) {
    return {[](const void* const* values) { shim_run<kernel>(kernel, values); },
            {sizeof(Arguments)...},
            threads};
}

#define SHIM_EXPORT(name, threads)                                                   \
    extern "C" __attribute__((visibility("default"))) const ShimKernel shim_##name = \
        shim_describe<tw::name>(tw::name, tw::threads);
