// From display codes, 0..1, to 8-bit samples. YUV is BT.709, limited range.
#pragma once

#include "maths.h"

namespace tw {

// What to add before truncating: a half, or with dither the R2 low-discrepancy pattern. It is the
// same in every frame and channel, and stays clear of 0 and 1, so that black, white and neutral
// chroma are exact. Chroma samples use their own coordinates.
constexpr int DITHER_ACROSS = 49471, DITHER_DOWN = 37345;  // steps of its phase, in 65,536ths

TW_INLINE Ints dither_phase(Ints x, int y) {
    return (x & 0x3fff) * DITHER_ACROSS + (y & 0x3fff) * DITHER_DOWN;
}
TW_INLINE Floats rounding_for(Ints phase, int dither) {
    const float scale = dither ? 0.98f / 65536 : 0.0f;
    return mul_add(to_floats(phase & 0xffff), scale, dither ? 0.01f : 0.5f);
}
TW_INLINE Floats rounding_at(Ints x, int y, int dither) {
    return rounding_for(dither_phase(x, y), dither);
}

TW_INLINE Ints rgb_sample(Floats code, Floats rounding) {
    return truncated(mul_add(code, 255.0f, rounding));
}

TW_INLINE Floats weigh(Rgb c, float scale, float r, float g, float b, Floats start) {
    return mul_add(c.b, scale * b, mul_add(c.g, scale * g, mul_add(c.r, scale * r, start)));
}

TW_INLINE Ints luma_sample(Rgb codes, Floats rounding) {
    return truncated(weigh(codes, 219.0f, 0.2126f, 0.7152f, 0.0722f, rounding + 16.0f));
}

// 4:2:0 chroma is sited left: on an even column, between two rows. Each argument is a column's
// sum over those rows. Beyond an edge of the picture, its last row or column repeats.
TW_INLINE Floats chroma_filter(Floats before, Floats even, Floats after) {
    return mul_add(even, 2.0f, before + after);
}

// `sums` come from chroma_filter, and so are eight times the mean.
TW_INLINE Ints blue_sample(Rgb sums, Floats rounding) {
    return truncated(weigh(sums, 28.0f / 1.8556f, -0.2126f, -0.7152f, 0.9278f, rounding + 128.0f));
}
TW_INLINE Ints red_sample(Rgb sums, Floats rounding) {
    return truncated(weigh(sums, 28.0f / 1.5748f, 0.7874f, -0.7152f, -0.0722f, rounding + 128.0f));
}

}  // namespace tw
