// The maths of scaling: a plane is filtered down its columns, then across its rows, in floats.
#pragma once

#include "sampling.h"

namespace tw {

constexpr float LARGEST_HALF = 65504.0f;

TW_INLINE unsigned char* address_of(const Samples& samples, int x, int y, int channel = 0) {
    return samples.data + y * samples.row_stride + x * samples.step +
           channel * samples.channel_step;
}

TW_INLINE constexpr bool is_float(int type) { return type >= SAMPLE_F16; }
TW_INLINE constexpr int bytes_of(int type) {
    return type == SAMPLE_U8 ? 1 : type == SAMPLE_F32 ? 4 : 2;
}

// What is not finite counts as zero: even a weight of zero would spread it.
TW_INLINE Floats sample_from_bits(int type, Ints bits) {
    if (!is_float(type)) return to_floats(bits);
    const Floats x = type == SAMPLE_F16 ? from_half(bits) : from_bits(bits);
    const Mask is_finite = x - x == Floats(0.0f);
    return choose(is_finite, clamped(x, -HUGE_LIGHT, HUGE_LIGHT), 0.0f);
}

// Rounds to nearest, ties to even. Adding 0.5 leaves a subnormal half in the low bits.
TW_INLINE Ints to_half(Floats x) {
    const Floats size = lesser(magnitude(x), LARGEST_HALF);
    const Ints bits = bits_of(size);
    const Ints normal = (bits + ((bits >> 13) & 1) + (0xfff - (112 << 23))) >> 13;
    const Ints subnormal = bits_of(size + 0.5f) - 0x3f000000;
    const Floats half = choose(size < 0x1p-14f, from_bits(subnormal), from_bits(normal));
    return bits_of(half) | ((bits_of(x) >> 16) & 0x8000);
}

// Padding only scales every sum by a power of two, so it never changes how one rounds.
struct Rounding {
    float per_code, top_code;
    int padding;
};

TW_INLINE Rounding rounding_of(const ResampleArguments& a) {
    return {1.0f / static_cast<float>(1 << a.padding), static_cast<float>((1 << a.depth) - 1),
            a.padding};
}

TW_INLINE Ints bits_from_sample(int type, const Rounding& rounding, Floats x) {
    if (is_float(type)) return type == SAMPLE_F16 ? to_half(x) : bits_of(x);
    const Floats code = clamped(mul_add(x, rounding.per_code, 0.5f), 0.0f, rounding.top_code);
    return truncated(code) << rounding.padding;
}

TW_INLINE int first_tap(const Filter& filter, int result) {
    return static_cast<int>(filter.table[result]);
}

// One result, of whatever `read(tap)` gives. Weights add up to 1 only to within rounding, so
// floats are summed as differences from the nearest sample, which keeps a flat field flat.
template <class Read>
TW_INLINE auto filtered(const Filter& filter, int result, int type, Read read) {
    const long long pitch = filter.results;
    const float* weight = filter.table + 2 * pitch + result;
    if (is_float(type)) {
        const auto nearest = read(static_cast<int>(filter.table[pitch + result]));
        auto sum = (read(0) - nearest) * *weight;
        for (int tap = 1; tap < filter.taps; ++tap) {
            sum = mul_add(read(tap) - nearest, *(weight += pitch), sum);
        }
        return sum + nearest;
    }
    auto sum = read(0) * *weight;
    for (int tap = 1; tap < filter.taps; ++tap) {
        sum = mul_add(read(tap), *(weight += pitch), sum);
    }
    return sum;
}

}  // namespace tw
