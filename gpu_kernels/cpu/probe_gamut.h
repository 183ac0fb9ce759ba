// Counts how far the colours of a strip lie outside BT.709.
#pragma once

#include "pixel_lanes.h"
#include "read_strip.h"

namespace tw {

// All ones in the lanes, from this even column's on, where a probe starts.
TW_INLINE Ints probe_lanes(const Span& span, int pair) {
    const Ints column = (lane_index() + pair) << 1;
    return (((column & PROBE_SIDE) - 1) & (column - span.width)) >> 31;
}

// Counts the probes that are near the edge in bin 0. Returns whether any may be outside it.
TW_STEP bool count_near(const Probing& __restrict probing, const Span& span, const Strip& strip,
                        Tallies& __restrict tallies) {
    constexpr int FIELD = 8;  // bits for each channel's count; a strip has 64 probes
    Floats lowest = 0.0f;
    Ints counts = 0;
    for (int pair = 0; pair < span.pairs; pair += LANES) {
        const Rgb c = strip.get(pair), reach = reach_of(c);
        const Floats near = choose(is_near(probing, 0, c.r, reach.r), 1.0f, 0.0f) +
                            choose(is_near(probing, 1, c.g, reach.g), float(1 << FIELD), 0.0f) +
                            choose(is_near(probing, 2, c.b, reach.b), float(1 << 2 * FIELD), 0.0f);
        counts = counts + (truncated(near) & probe_lanes(span, pair));
        lowest = lesser(lesser(lowest, c.r), lesser(c.g, c.b));
    }
    int sum = 0;
    for (int lane = 0; lane < LANES; ++lane) sum += counts.raw[lane];
    for (int index = 0; index < 3; ++index) {
        tallies.excess[index * EXCESS_BINS] += sum >> index * FIELD & ((1 << FIELD) - 1);
    }
    return any_lane(lowest < -probing.noise);
}

// The excess bins of a strip's even columns.
struct ExcessBins {
    int channels[3][STRIP_PAIRS + LANES];

    Ints get(int index, int pair) const { return load_bytes<Ints>(channels[index] + pair); }
};

// Past the picture's edge, columns repeat those a probe's side before; see far_corner.
TW_STEP void find_excess(const Probing& __restrict probing, const Span& span, const Strip& strip,
                         ExcessBins& __restrict bins) {
    for (int pair = 0; pair < span.pairs; pair += LANES) {
        const Rgb c = strip.get(pair), reach = reach_of(c);
        store(bins.channels[0] + pair, excess_bin(probing, c.r, reach.r));
        store(bins.channels[1] + pair, excess_bin(probing, c.g, reach.g));
        store(bins.channels[2] + pair, excess_bin(probing, c.b, reach.b));
    }
    const int end = (span.width + 1) / 2, side = PROBE_SIDE / 2;
    for (int* channel : bins.channels) {
        store(channel + span.pairs, 0);
        for (int at = most(end, side); at < end + side; ++at) channel[at] = channel[at - side];
    }
}

// Whether any probe is outside at both of its corners in this row.
TW_INLINE bool any_outside(const Span& span, const ExcessBins& bins) {
    Ints found = 0;
    for (int pair = 0; pair < span.pairs; pair += LANES) {
        for (int index = 0; index < 3; ++index) {
            const Ints bin = lesser(bins.get(index, pair), bins.get(index, pair + PROBE_SIDE / 2));
            found = found | (bin & probe_lanes(span, pair));
        }
    }
    return any_negative(Ints(0) - found);
}

// Most strips are done with at the first step, and the other row is read only if it has to be.
TW_STEP void probe_gamut(const MeasureArguments& a, const Span& span, const Strip& strip,
                         Tallies& tallies) {
    if (!count_near(a.probing, span, strip, tallies)) return;
    ExcessBins own, other;
    find_excess(a.probing, span, strip, own);
    if (!any_outside(span, own)) return;
    const Span across(span.x, far_corner(span.y, a.source.height), a.source.width);
    Strip light;
    read_voters(a.source, across, light, AsItIs());
    find_excess(a.probing, across, light, other);

    for (int index = 0; index < 3; ++index) {
        unsigned int* counts = tallies.excess + index * EXCESS_BINS;
        for (int pair = 0; pair < span.pairs; pair += LANES) {
            const int next = pair + PROBE_SIDE / 2;
            const Ints first = own.get(index, pair), second = own.get(index, next);
            const Ints third = other.get(index, pair), fourth = other.get(index, next);
            const Ints bins = probe_bin(lesser(lesser(first, second), lesser(third, fourth)),
                                        greater(greater(first, second), greater(third, fourth))) &
                              probe_lanes(span, pair);
            if (!any_negative(Ints(0) - bins)) continue;
            unsigned int outside = 0;  // these were counted as near
            for (int lane = 0; lane < LANES; ++lane) {
                if (!starts_probe(2 * lane) || bins.raw[lane] == 0) continue;
                ++counts[bins.raw[lane]];
                ++outside;
            }
            counts[0] -= outside;
        }
    }
}

}  // namespace tw
