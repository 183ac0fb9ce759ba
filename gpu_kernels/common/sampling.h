// Which samples a pixel is made from, and which rows vote.
#pragma once

#include "maths.h"

namespace tw {

// A chroma value is mix(sample[first], sample[second], share). Shares are quarters and samples
// are integers, so the result is exact in whatever order a backend works.
struct Taps {
    int first, second;
    float share;
};

// `position` and `length` count luma samples. A negative `offset` asks for no interpolation.
TW_INLINE Taps chroma_taps(int position, int length, int shift, float offset) {
    if (shift == 0) return {position, position, 0.0f};
    const int own = position >> 1, last = (length - 1) >> 1;
    if (offset < 0.0f) return {own, own, 0.0f};
    const float away = (static_cast<float>(position & 1) - offset) * 0.5f;
    if (away < 0.0f) return {own, own > 0 ? own - 1 : 0, -away};
    return {own, own < last ? own + 1 : last, away};
}

constexpr int VOTING_RUN = 256;  // columns that vote from the same row

// The row that votes at column x for a band of `row_step` rows; it may lie past the last row. Its
// place in the band is scattered, so that a horizon or regular stripes are sampled fairly.
TW_INLINE int voting_row(int band, int x, int row_step) {
    const unsigned scatter =
        (unsigned(band) * 49471u + unsigned(x / VOTING_RUN) * 37345u) & 0xffffu;
    return band * row_step + static_cast<int>((scatter * unsigned(row_step)) >> 16);
}

TW_INLINE Floats from_half(Ints half) {
    const Ints bits = (half & 0x7fff) << 13;
    const Floats finite = from_bits(bits) * 0x1p112f;
    const Floats size = choose(finite > 65504.0f, from_bits(bits | 0x7f800000), finite);
    return from_bits(bits_of(size) | ((half & 0x8000) << 16));
}

}  // namespace tw
