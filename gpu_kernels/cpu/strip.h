// The CPU works on a strip of one row at a time, small enough to stay in the first-level cache.
// Each step is its own short loop over the strip, which pipelines far better than one long one.
#pragma once

#include "vector_lanes.h"

#include "../common/maths.h"

namespace tw {

constexpr int STRIP_PAIRS = 128;
constexpr int STRIP_WIDTH = 2 * STRIP_PAIRS;

// Which pixels a strip holds. Even columns come first and odd ones after them, so that chroma
// lines up with both halves and nothing needs shuffling. Columns past the edge repeat the last.
struct Span {
    int x, y;
    int width;  // pixels that exist
    int pairs;  // rounded up to whole lanes

    Span(int first, int row, int picture_width)
        : x(first),
          y(row),
          width(picture_width - first < STRIP_WIDTH ? picture_width - first : STRIP_WIDTH),
          pairs(((width + 1) / 2 + LANES - 1) / LANES * LANES) {}

    int size() const { return 2 * pairs; }
    int slot_of(int column) const { return (column >> 1) + (column & 1) * pairs; }
    Ints columns_at(int slot) const {
        return (lane_index() << 1) + (slot < pairs ? x + 2 * slot : x + 2 * (slot - pairs) + 1);
    }
};

// step(Floats) -> Floats, in place
template <class Step>
TW_INLINE void each_of(float* samples, const Span& span, Step step) {
    for (float *at = samples, *end = samples + span.size(); at < end; at += 2 * LANES) {
        const Floats first = step(load(at)), second = step(load(at + LANES));
        store(at, first);
        store(at + LANES, second);
    }
}

struct Strip {
    alignas(Floats) float channels[3][STRIP_WIDTH];

    Rgb get(long long slot) const {
        return {load(channels[0] + slot), load(channels[1] + slot), load(channels[2] + slot)};
    }
    void set(long long slot, Rgb c) {
        store(channels[0] + slot, c.r);
        store(channels[1] + slot, c.g);
        store(channels[2] + slot, c.b);
    }

    // step(Rgb, slot) -> Rgb
    template <class Step>
    void each_pixel(const Span& span, Step step) {
        for (int slot = 0, end = span.size(); slot < end; slot += 2 * LANES) {
            const Rgb first = step(get(slot), slot), second = step(get(slot + LANES), slot + LANES);
            set(slot, first);
            set(slot + LANES, second);
        }
    }

    template <class Step>
    void each_sample(const Span& span, Step step) {
        for (float* samples : channels) each_of(samples, span, step);
    }
};

}  // namespace tw
