// What translated kernels call, where a PTX instruction is not a C++ operator.
#pragma once

#include "kernel.h"

using u128 = unsigned __int128;
using s128 = __int128;
using f16 = _Float16;
using f32 = float;
using f64 = double;

#define BITS(type, value) __builtin_bit_cast(type, value)
#define INLINE static inline __attribute__((always_inline))

template <class T>
constexpr u32 WIDTH = 8 * sizeof(T);
template <class T>
constexpr bool IS_SIGNED = T(-1) < 0;
template <class T>
constexpr T HIGHEST = T((u128(1) << (WIDTH<T> - IS_SIGNED<T>)) - 1);
template <class T>
constexpr T LOWEST = T(~HIGHEST<T>);

// Memory

struct Bytes {
    u8* start;
    u64 size;
};

INLINE u8* within(const Launch& launch, Bytes bytes, u64 offset, u32 size, const char* fault) {
    if (offset >= bytes.size || offset + size > bytes.size || offset % size) {
        launch.fault(fault, offset, size);
        __builtin_unreachable();
    }
    return bytes.start + offset;
}

INLINE u8* param_at(const Launch& launch, Bytes parameters, u64 address, u32 size) {
    return within(launch, parameters, address, size, "misaligned or out-of-bounds parameter");
}

INLINE u8* local_at(const Launch& launch, Bytes local, u64 address, u32 size) {
    return within(launch, local, address - LOCAL_START, size,
                  "misaligned or out-of-bounds local access");
}

INLINE u8* memory_at(Space space, const Launch& launch, Window& window, u64 address, u32 size,
                     Use use) {
    const u64 offset = address - window.start;
    if (__builtin_expect(offset < window.offsets && address % size == 0, true)) {
        return window.bytes + offset;
    }
    return launch.find(space, window, address, size, use);
}

static inline u8* generic_at(Bytes local, const Launch& launch, Window& window, u64 address,
                             u32 size, Use use) {
    if (address >= LOCAL_START && address < GLOBAL_START) {
        return local_at(launch, local, address, size);
    }
    return memory_at(address < LOCAL_START ? SHARED : GLOBAL, launch, window, address, size, use);
}

// Integers

INLINE auto integer_min(auto a, auto b) { return a < b ? a : b; }
INLINE auto integer_max(auto a, auto b) { return a > b ? a : b; }
INLINE auto integer_abs(auto a) { return a < 0 ? -a : a; }

// A GPU does not trap on division by zero, or on overflow.
template <class T>
INLINE T integer_div(T a, T b) {
    if (b == 0) return T(-1);
    return IS_SIGNED<T> && b == T(-1) ? T(-a) : a / b;
}

template <class T>
INLINE T integer_rem(T a, T b) {
    return a - integer_div(a, b) * b;
}

template <class T>
INLINE T shl(T a, u32 count) {
    return count < WIDTH<T> ? a << count : 0;
}

template <class T>
INLINE T shr(T a, u32 count) {
    return count < WIDTH<T> ? a >> count : a < 0 ? -1 : 0;
}

INLINE u32 popc(u64 a) { return __builtin_popcountl(a); }
INLINE u32 bfind(u64 a) { return a ? 63 - __builtin_clzl(a) : -1; }
INLINE u32 clz(auto a) { return WIDTH<decltype(a)> - 1 - bfind(a); }
INLINE u32 bfind_shiftamt(auto a) { return a ? clz(a) : -1; }

template <class T>
static T brev(T a) {
    u64 bits = __builtin_bswap64(a);
    bits = (bits & 0x0f0f0f0f0f0f0f0f) << 4 | (bits >> 4 & 0x0f0f0f0f0f0f0f0f);
    bits = (bits & 0x3333333333333333) << 2 | (bits >> 2 & 0x3333333333333333);
    bits = (bits & 0x5555555555555555) << 1 | (bits >> 1 & 0x5555555555555555);
    return bits >> (64 - WIDTH<T>);
}

template <class T>
INLINE T bfe(T a, u32 start, u32 length) {
    const u32 spare = WIDTH<T> - integer_min(length, WIDTH<T>);
    return shr(shl(shr(a, start), spare), spare);
}

template <class T>
INLINE T bfi(T a, T into, u32 start, u32 length) {
    const T mask = shl(T(shl(T(1), length) - 1), start);
    return (into & ~mask) | (shl(a, start) & mask);
}

static inline u32 prmt(u32 a, u32 b, u32 choices) {
    u32 result = 0;
    for (int index = 0; index < 4; ++index, choices >>= 4) {
        const s8 byte = (u64(b) << 32 | a) >> 8 * (choices & 7);
        result |= u32(u8(choices & 8 ? byte >> 7 : byte)) << 8 * index;
    }
    return result;
}

template <class T>
INLINE T clamped_to(s128 a) {
    return a < LOWEST<T> ? LOWEST<T> : a > HIGHEST<T> ? HIGHEST<T> : T(a);
}

// Floats

INLINE f32 canonical(f32 a) { return a == a ? a : BITS(f32, 0x7fffffff); }
INLINE f64 upper_half(f64 a) { return BITS(f64, BITS(u64, a) >> 32 << 32); }

INLINE f32 flushed(f32 a) {
    return __builtin_fabsf(a) < __FLT_MIN__ ? __builtin_copysignf(0, a) : a;
}

template <class T>
INLINE T saturated(T a) {
    return a > 0 ? (a < 1 ? a : 1) : 0;
}

// A NaN loses to a number, and -0 is less than +0.
template <class T>
INLINE T float_min(T a, T b) {
    if (__builtin_expect(__builtin_islessgreater(a, b), true)) return a < b ? a : b;
    return b != b || (a == b && __builtin_signbit(a)) ? a : b;
}

template <class T>
INLINE T float_max(T a, T b) {
    if (__builtin_expect(__builtin_islessgreater(a, b), true)) return a > b ? a : b;
    return b != b || (a == b && __builtin_signbit(b)) ? a : b;
}

template <class T, class Float>
INLINE T whole_to(Float a) {
    if (a != a) return sizeof(Float) == 8 || sizeof(T) == 8 ? T(1ul << (WIDTH<T> - 1)) : 0;
    return a <= Float(LOWEST<T>) ? LOWEST<T> : a >= Float(HIGHEST<T>) ? HIGHEST<T> : T(a);
}

enum Rounding : u32 { RM = 0x2000, RP = 0x4000, RZ = 0x6000 };  // as bits of MXCSR

// Volatile keeps the compiler from moving the operation from between the changes of mode.
static auto directed(Rounding rounding, auto operation, volatile auto... values) {
    const u32 usual = __builtin_ia32_stmxcsr();
    __builtin_ia32_ldmxcsr(usual | rounding);
    volatile auto result = operation(values...);
    __builtin_ia32_ldmxcsr(usual);
    return result;
}

// Warps

enum Shuffle { UP, DOWN, BFLY, IDX };

// The lane to read, or -1 if it is out of range.
INLINE int shuffle_source(Shuffle mode, int lane, u32 operand, u32 limits) {
    const int step = operand & 31, segment = limits >> 8 & 31;
    const int bound = (lane & segment) | (limits & 31 & ~segment);
    if (mode == UP) return lane - step >= bound ? lane - step : -1;
    const int source = mode == DOWN   ? lane + step
                       : mode == BFLY ? lane ^ step
                                      : (lane & segment) | (step & ~segment);
    return source <= bound ? source : -1;
}

INLINE u32 offer_of(const Meeting& meeting, u32 lane) {
    return meeting.lanes >> lane & 1 ? meeting.offers[lane] : RUBBISH * 0x01010101u;
}

static inline u32 lanes_offering(const Meeting& meeting, u64 value) {
    u32 lanes = 0;
    for (u32 lane = 0; lane < WARP; ++lane) lanes |= u32(meeting.offers[lane] == value) << lane;
    return lanes & meeting.lanes;
}
