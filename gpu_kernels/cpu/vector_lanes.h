// Lanes for a CPU: eight with AVX2, or else four, which the compiler maps to SSE2 or NEON.
// The names are those of common/scalar_lanes.h.
#pragma once

#include <cmath>
#include <cstdint>
#include <cstring>

#if defined(__SSE2__)
#include <immintrin.h>
#elif defined(__aarch64__)
#include <arm_neon.h>
#endif

#define TW_INLINE static inline __attribute__((always_inline))
// A step over a strip: one function, with all its lambdas inlined.
#define TW_STEP static __attribute__((flatten, noinline))

namespace tw {

#ifdef __AVX2__
constexpr int LANES = 8;
#else
constexpr int LANES = 4;
#endif

using RawFloats = float __attribute__((vector_size(4 * LANES)));
using RawInts = int __attribute__((vector_size(4 * LANES)));

struct Floats {
    RawFloats raw;
    Floats() = default;
    Floats(RawFloats value) : raw(value) {}
    Floats(float value) : raw(value - RawFloats{}) {}
};

struct Ints {
    RawInts raw;
    Ints() = default;
    Ints(RawInts value) : raw(value) {}
    Ints(int value) : raw(value - RawInts{}) {}
};

struct Mask {
    RawInts raw;
};

#define TW_OPERATOR(Result, Operand, symbol) \
    TW_INLINE Result operator symbol(Operand a, Operand b) { return {a.raw symbol b.raw}; }
TW_OPERATOR(Floats, Floats, +)
TW_OPERATOR(Floats, Floats, -)
TW_OPERATOR(Floats, Floats, *)
TW_OPERATOR(Floats, Floats, /)
TW_OPERATOR(Mask, Floats, <)
TW_OPERATOR(Mask, Floats, >)
TW_OPERATOR(Mask, Floats, ==)
TW_OPERATOR(Ints, Ints, +)
TW_OPERATOR(Ints, Ints, -)
TW_OPERATOR(Ints, Ints, *)
TW_OPERATOR(Ints, Ints, &)
TW_OPERATOR(Ints, Ints, |)
#undef TW_OPERATOR

TW_INLINE Ints operator<<(Ints a, int bits) { return a.raw << bits; }
TW_INLINE Ints operator>>(Ints a, int bits) { return a.raw >> bits; }
TW_INLINE Ints bits_of(Floats x) { return reinterpret_cast<RawInts>(x.raw); }
TW_INLINE Floats from_bits(Ints x) { return reinterpret_cast<RawFloats>(x.raw); }
TW_INLINE Floats to_floats(Ints x) { return __builtin_convertvector(x.raw, RawFloats); }
TW_INLINE Ints truncated(Floats x) { return __builtin_convertvector(x.raw, RawInts); }
TW_INLINE Floats choose(Mask mask, Floats yes, Floats no) { return mask.raw ? yes.raw : no.raw; }
TW_INLINE Mask both(Mask a, Mask b) { return {a.raw & b.raw}; }

template <class Lanes>
TW_INLINE Lanes load_bytes(const void* from) {
    Lanes x;
    std::memcpy(&x.raw, from, sizeof x.raw);
    return x;
}
TW_INLINE Floats load(const float* from) { return load_bytes<Floats>(from); }

// Through float and int rather than memcpy, which would make the compiler reload every argument.
TW_INLINE void store(float* to, Floats x) {
    typedef float Unaligned __attribute__((vector_size(4 * LANES), aligned(4)));
    *reinterpret_cast<Unaligned*>(to) = x.raw;
}
TW_INLINE void store(int* to, Ints x) {
    typedef int Unaligned __attribute__((vector_size(4 * LANES), aligned(4)));
    *reinterpret_cast<Unaligned*>(to) = x.raw;
}

#ifdef __AVX2__

TW_INLINE __m256i wide(Ints x) { return reinterpret_cast<__m256i>(x.raw); }
TW_INLINE Ints as_ints(__m256i x) { return reinterpret_cast<RawInts>(x); }
TW_INLINE __m128i to_words(Ints x) {
    return _mm_packus_epi32(_mm256_castsi256_si128(wide(x)), _mm256_extracti128_si256(wide(x), 1));
}

TW_INLINE Ints lane_index() { return RawInts{0, 1, 2, 3, 4, 5, 6, 7}; }
TW_INLINE Floats mul_add(Floats a, Floats b, Floats c) {
    return _mm256_fmadd_ps(a.raw, b.raw, c.raw);
}
TW_INLINE Floats lesser(Floats a, Floats b) { return _mm256_min_ps(a.raw, b.raw); }
TW_INLINE Floats greater(Floats a, Floats b) { return _mm256_max_ps(a.raw, b.raw); }
TW_INLINE Ints lesser(Ints a, Ints b) { return as_ints(_mm256_min_epi32(wide(a), wide(b))); }
TW_INLINE Ints greater(Ints a, Ints b) { return as_ints(_mm256_max_epi32(wide(a), wide(b))); }
TW_INLINE Floats square_root(Floats x) { return _mm256_sqrt_ps(x.raw); }
TW_INLINE Floats rough_reciprocal(Floats x) { return _mm256_rcp_ps(x.raw); }
TW_INLINE bool any_negative(Ints x) { return _mm256_movemask_ps(from_bits(x).raw) != 0; }
TW_INLINE Floats gather(const float* table, Ints index) {
    return _mm256_i32gather_ps(table, wide(index), 4);
}
// The last lane of `before`, then all but the last of `x`.
TW_INLINE Floats shifted_in(Floats before, Floats x) {
    const Floats straddling = _mm256_permute2f128_ps(before.raw, x.raw, 0x21);
    return from_bits(as_ints(_mm256_alignr_epi8(wide(bits_of(x)), wide(bits_of(straddling)), 12)));
}
// For ascending indices that all lie within LANES of the first. It reads that far.
TW_INLINE Floats gather_near(const float* table, Ints index) {
    const int first = index.raw[0];
    return _mm256_permutevar8x32_ps(load(table + first).raw, wide(index - first));
}
// With the indices in memory, eight loads are quicker than the gather instruction, and overlap
// with arithmetic where it does not.
TW_INLINE Floats gather_stored(const float* table, const int* at) {
    const auto two = [&](int lane) {
        return _mm256_blend_ps(_mm256_broadcast_ss(table + static_cast<unsigned>(at[lane])),
                               _mm256_broadcast_ss(table + static_cast<unsigned>(at[lane + 1])),
                               0xaa);
    };
    return _mm256_blend_ps(_mm256_blend_ps(two(0), two(2), 0xcc),
                           _mm256_blend_ps(two(4), two(6), 0xcc), 0xf0);
}
TW_INLINE Ints load_u16(const void* from) {
    return as_ints(_mm256_cvtepu16_epi32(_mm_loadu_si128(static_cast<const __m128i*>(from))));
}
TW_INLINE Ints load_u8(const void* from) {
    return as_ints(_mm256_cvtepu8_epi32(_mm_loadl_epi64(static_cast<const __m128i*>(from))));
}
TW_INLINE void store_u16(void* to, Ints x) {
    _mm_storeu_si128(static_cast<__m128i*>(to), to_words(x));
}
TW_INLINE void store_u8(void* to, Ints x) {
    _mm_storel_epi64(static_cast<__m128i*>(to), _mm_packus_epi16(to_words(x), to_words(x)));
}

#else

#if defined(__SSE2__)
TW_INLINE Floats mul_add(Floats a, Floats b, Floats c) { return a * b + c; }
TW_INLINE Floats square_root(Floats x) { return _mm_sqrt_ps(x.raw); }
#elif defined(__aarch64__)
TW_INLINE Floats mul_add(Floats a, Floats b, Floats c) { return vfmaq_f32(c.raw, a.raw, b.raw); }
TW_INLINE Floats square_root(Floats x) { return vsqrtq_f32(x.raw); }
#else
TW_INLINE Floats mul_add(Floats a, Floats b, Floats c) { return a * b + c; }
TW_INLINE Floats square_root(Floats x) {
    return RawFloats{sqrtf(x.raw[0]), sqrtf(x.raw[1]), sqrtf(x.raw[2]), sqrtf(x.raw[3])};
}
#endif

TW_INLINE Ints lane_index() { return RawInts{0, 1, 2, 3}; }
TW_INLINE Floats lesser(Floats a, Floats b) { return a.raw < b.raw ? a.raw : b.raw; }
TW_INLINE Floats greater(Floats a, Floats b) { return a.raw > b.raw ? a.raw : b.raw; }
TW_INLINE Ints lesser(Ints a, Ints b) { return a.raw < b.raw ? a.raw : b.raw; }
TW_INLINE Ints greater(Ints a, Ints b) { return a.raw > b.raw ? a.raw : b.raw; }
TW_INLINE Floats rough_reciprocal(Floats x) { return 1.0f / x; }
TW_INLINE bool any_negative(Ints x) { return (x.raw[0] | x.raw[1] | x.raw[2] | x.raw[3]) < 0; }
TW_INLINE Floats gather(const float* table, Ints at) {
    return RawFloats{table[at.raw[0]], table[at.raw[1]], table[at.raw[2]], table[at.raw[3]]};
}
TW_INLINE Floats gather_near(const float* table, Ints index) { return gather(table, index); }
TW_INLINE Floats shifted_in(Floats before, Floats x) {
    return RawFloats{before.raw[3], x.raw[0], x.raw[1], x.raw[2]};
}
TW_INLINE Floats gather_stored(const float* table, const int* at) {
    return RawFloats{table[at[0]], table[at[1]], table[at[2]], table[at[3]]};
}

template <class Narrow>
TW_INLINE Ints load_narrow(const void* from) {
    Narrow x[LANES];
    std::memcpy(x, from, sizeof x);
    return RawInts{x[0], x[1], x[2], x[3]};
}
template <class Narrow>
TW_INLINE void store_narrow(void* to, Ints x) {
    const Narrow narrow[] = {Narrow(x.raw[0]), Narrow(x.raw[1]), Narrow(x.raw[2]),
                             Narrow(x.raw[3])};
    std::memcpy(to, narrow, sizeof narrow);
}
TW_INLINE Ints load_u16(const void* from) { return load_narrow<uint16_t>(from); }
TW_INLINE Ints load_u8(const void* from) { return load_narrow<uint8_t>(from); }
TW_INLINE void store_u16(void* to, Ints x) { store_narrow<uint16_t>(to, x); }
TW_INLINE void store_u8(void* to, Ints x) { store_narrow<uint8_t>(to, x); }

#endif

TW_INLINE bool any_lane(Mask mask) { return any_negative(mask.raw); }

}  // namespace tw
