// Colours outside BT.709: how far out they lie, and how they are brought in.
//
// A channel that is outside is negative. Its excess is how far, as a share of its reach: 0 on the
// edge of BT.709, and 1 on that of BT.2020. Counted against the largest channel instead, the deep
// negative blue of a yellow would set the pace for the shallow one of a red, and turn it pink.
#pragma once

#include "maths.h"

namespace tw {

// How far below zero BT.2020 lets each channel go, given the other two.
TW_INLINE Rgb reach_of(Rgb c) {
    return {at_least(mul_add(c.g, 0.52483f, c.b * 0.06904f), 0.0f),
            at_least(mul_add(c.r, 0.07514f, c.b * 0.01236f), 0.0f),
            at_least(mul_add(c.r, 0.01830f, c.g * 0.09827f), 0.0f)};
}

// A blue that gains red alone turns violet, so its green gains a share as much. Towards cyan it
// need not: the red that counts is at most a share of blue's lead over green.
constexpr float GREEN_PER_RED = 0.7f, RED_PER_LEAD = 0.25f;

TW_INLINE Floats green_for_hue(Rgb c, Floats raised_red) {
    const Floats most_red = at_least(c.b - c.g, 0.0f) * RED_PER_LEAD;
    return mul_add(at_most(raised_red - c.r, most_red), GREEN_PER_RED, c.g);
}

// Raising a weak channel adds light, by half a stop in a pure red. This takes it off again.
TW_INLINE Rgb as_bright_as(Rgb original, Rgb raised) {
    const Floats wanted = at_least(luminance(original), 0.0f);
    return scaled(raised, wanted / at_least(luminance(raised), TINY));
}

// Measuring sees this, whatever the limits.
TW_INLINE Rgb clipped_to_gamut(const Source& source, Rgb c) {
    if (!any_negative(bits_of(c.r) | bits_of(c.g) | bits_of(c.b))) return c;
    const Floats red = at_least(c.r, 0.0f), blue = at_least(c.b, 0.0f);
    if (source.clips_plainly) return {red, at_least(c.g, 0.0f), blue};
    return as_bright_as(c, {red, at_least(green_for_hue(c, red), 0.0f), blue});
}

TW_INLINE bool compresses(const Gamut& gamut) {
    return gamut.knees[0] + gamut.knees[1] + gamut.knees[2] > 0.0f;
}

// Below its knee a channel falls along a hyperbola, which comes to zero at the limit.
TW_INLINE Floats eased(const Gamut& gamut, int index, Floats channel, Floats reach) {
    const Floats straight = at_least(channel, reach * gamut.knees[index]);
    const Floats below = straight - channel;
    const Floats kept = reach * rough_reciprocal(mul_add(below, gamut.bends[index], reach + TINY));
    return at_least(straight - below * kept, 0.0f);
}

TW_INLINE Rgb compressed_to_gamut(const Gamut& gamut, Rgb c) {
    const Rgb reach = reach_of(c);
    const Ints above_knees = bits_of(mul_add(reach.r, -gamut.knees[0], c.r)) |
                             bits_of(mul_add(reach.g, -gamut.knees[1], c.g)) |
                             bits_of(mul_add(reach.b, -gamut.knees[2], c.b));
    if (!any_negative(above_knees)) return c;
    const Floats red = eased(gamut, 0, c.r, reach.r);
    const Floats green = eased(gamut, 1, green_for_hue(c, red), reach.g);
    return as_bright_as(c, {red, green, eased(gamut, 2, c.b, reach.b)});
}

// Chroma subsampling and noise put pixels outside too, as far as any lamp does, but only along
// edges or at random. So a probe is the four corners of a square, and finds the least of them.
constexpr int PROBE_SIDE = 4;               // pixels; more than a chroma edge is wide
constexpr int PROBE_SPREAD = EXCESS_STEPS;  // bins; shading on a small object comes near this

TW_INLINE bool is_probed(const MeasureArguments& a, int band) {
    return band < a.grid.bands && band % a.probing.band_step == a.probing.band_step / 2;
}
// Even columns, in the left half of each two sides: a probe never spans two of the CPU's strips.
TW_INLINE bool starts_probe(int x) { return (x & (PROBE_SIDE | 1)) == 0; }
TW_INLINE int far_corner(int position, int length) {
    return (position ^ PROBE_SIDE) < length ? position ^ PROBE_SIDE : position;
}

// Whether a knee can come as far in as this channel. Black is not near.
TW_INLINE Mask is_near(const Probing& probing, int index, Floats channel, Floats reach) {
    return channel < reach * probing.knees[index];
}

// EXCESS_BINS, one past the last, stands for any more. Only a channel that is near is not in bin 0.
TW_INLINE Ints excess_bin(const Probing& probing, Floats channel, Floats reach) {
    const Floats steps = mul_add(channel / reach, -float(EXCESS_STEPS), 0.5f);
    return truncated(choose(channel < -probing.noise, lesser(steps, float(EXCESS_BINS)), 0.0f));
}

// The bin that a probe counts in. Corners that are far apart, or beyond the last bin, are noise.
TW_INLINE Ints probe_bin(Ints lowest, Ints highest) {
    const Ints doubt = (lowest + PROBE_SPREAD - highest) | (Ints(EXCESS_BINS - 1) - highest);
    return greater(lowest | (doubt >> 31), 0);
}

}  // namespace tw
