// Builds the table that rendering looks up, blending two curves on the way.
#pragma once

#include "maths.h"

namespace tw {

// The lanes' levels are close together, so they share a search and then walk a few segments.
TW_INLINE Floats polyline_at(const Knots& knots, Floats level) {
    const float *levels = knots.data, *values = knots.data + knots.count;
    int at = 0;
    for (int span = knots.count; span > 1; span -= span / 2) {
        if (!any_lane(level < levels[at + span / 2])) at += span / 2;
    }
    Floats value = values[at];
    for (; at + 1 < knots.count && any_lane(level > levels[at]); ++at) {
        const float width = levels[at + 1] - levels[at];
        const Floats share = at_most((level - levels[at]) / (width > 1e-9f ? width : 1e-9f), 1.0f);
        value = choose(level > levels[at], mix(values[at], values[at + 1], share), value);
    }
    return value;
}

// One column for each bin of the table, whose storage is padded to a multiple of 16.
TW_INLINE void build_curve(const CurveArguments& a, int x, int) {
    const Ints bin = lesser(lane_index() + (a.table.first_bin + x), BIN_COUNT - 257);
    const Floats level = stops_of(from_bits((bin << BIN_SHIFT) | (1 << (BIN_SHIFT - 1))));
    Floats value = polyline_at(a.start, level);
    if (a.weight > 0.0f) value = mix(value, polyline_at(a.target, level), a.weight);
    store(a.table.values + x, value);
}

}  // namespace tw
