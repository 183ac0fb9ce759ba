// Kang et al.'s operator as printed. Unlike those of slic.h, these centres may wander anywhere, so
// a cell looks at all of them. They are one row of a grid, and their places are in pixels.
#pragma once

#include "slic.h"

namespace tw {

// The planes of centres, after those of SlicPlane.
enum RegionPlane {
    REGION_MOVED = SLIC_PLANES,  // in the last update, along either axis
    REGION_SCALE,                // 1 over the adaptation level of equation 9
    REGION_NORM,                 // 1 over log2(Lwmax + 1)
    REGION_PLANES
};

constexpr float NO_REGION = -1.0f;

TW_INLINE float of_region(const RegionArguments& a, int plane, int region) {
    return row_of(a.centres, plane, 0)[region];
}
TW_INLINE Floats place_of(const RegionArguments& a, Floats cell) { return (cell + 0.5f) * a.cell; }

// Section 3.1: each cell goes to the nearest of the centres whose search areas hold it.
TW_INLINE void region_assign(const RegionArguments& a, int x, int y) {
    const Floats across = place_of(a, to_floats(lane_index() + x));
    const float down = (static_cast<float>(y) + 0.5f) * a.cell;
    Floats label = NO_REGION, nearest = HUGE_LIGHT;
    for (int region = 0; region < a.centres.width; ++region) {
        const float dy = of_region(a, SLIC_Y, region) - down;
        if (dy > a.side || dy < -a.side || !(of_region(a, SLIC_VOTES, region) > 0.0f)) continue;
        const Floats dx = of_region(a, SLIC_X, region) - across;
        const Mask searched = magnitude(dx) < a.side;
        if (!any_lane(searched)) continue;
        Floats colour = 0.0f;
        for (int plane = SLIC_L; plane <= SLIC_B; ++plane) {
            const Floats step = of_region(a, plane, region) - read_cells(a.cells, plane, x, y);
            colour = colour + step * step;
        }
        const Floats distance = dx * dx + dy * dy + colour * a.colour_weight;
        const Mask nearer = both(searched, distance < nearest);
        label = choose(nearer, static_cast<float>(region), label);
        nearest = choose(nearer, distance, nearest);
    }
    write_cells(a.labels, 0, x, y, label);
}

// Moves each centre to the mean of its cells, and adapts it by equations 9 and 10. `x` counts
// centres. One that is left with no votes takes no further part.
TW_INLINE void region_update(const RegionArguments& a, int x, int) {
    const Floats own = to_floats(lane_index() + x);
    const Floats old_x = read_cells(a.centres, SLIC_X, x, 0);
    const Floats old_y = read_cells(a.centres, SLIC_Y, x, 0);
    const float width = static_cast<float>(a.cells.width);
    const float height = static_cast<float>(a.cells.height);
    const Ints left = truncated(clamped((old_x - a.side) / a.cell, 0.0f, width));
    const Ints top = truncated(clamped((old_y - a.side) / a.cell, 0.0f, height));
    const int span = static_cast<int>(2.0f * a.side / a.cell) + 2;
    Floats votes = 0.0f, level = 0.0f, l = 0.0f, red = 0.0f, yellow = 0.0f, dx = 0.0f, dy = 0.0f;
    for (int row = 0; row < span && row < a.cells.height; ++row) {
        for (int column = 0; column < span && column < a.cells.width; ++column) {
            const Floats cx = to_floats(left + column), cy = to_floats(top + row);
            const Ints at = lesser(left + column, a.cells.width - 1) +
                            lesser(top + row, a.cells.height - 1) * a.cells.pitch;
            const Mask member =
                both(gather_cells(a.labels, 0, at) == own, both(cx < width, cy < height));
            if (!any_lane(member)) continue;
            const Floats weight = choose(member, gather_cells(a.cells, SLIC_VOTES, at), 0.0f);
            votes = votes + weight;
            level = mul_add(weight, gather_cells(a.cells, SLIC_LEVEL, at), level);
            l = mul_add(weight, gather_cells(a.cells, SLIC_L, at), l);
            red = mul_add(weight, gather_cells(a.cells, SLIC_A, at), red);
            yellow = mul_add(weight, gather_cells(a.cells, SLIC_B, at), yellow);
            dx = mul_add(weight, place_of(a, cx) - old_x, dx);
            dy = mul_add(weight, place_of(a, cy) - old_y, dy);
        }
    }
    const Floats each = 1.0f / greater(votes, NO_COVERAGE);
    const Floats scale = 1.0f / mix(1.0f, from_stops(level * each), a.adaptation);
    const Floats largest = lesser(from_stops(a.peak) * scale, HUGE_LIGHT);
    write_cells(a.centres, SLIC_VOTES, x, 0, votes);
    write_cells(a.centres, SLIC_L, x, 0, l * each);
    write_cells(a.centres, SLIC_A, x, 0, red * each);
    write_cells(a.centres, SLIC_B, x, 0, yellow * each);
    write_cells(a.centres, SLIC_X, x, 0, mul_add(dx, each, old_x));
    write_cells(a.centres, SLIC_Y, x, 0, mul_add(dy, each, old_y));
    write_cells(a.centres, REGION_MOVED, x, 0, greater(magnitude(dx), magnitude(dy)) * each);
    write_cells(a.centres, REGION_SCALE, x, 0, scale);
    write_cells(a.centres, REGION_NORM, x, 0, 1.0f / greater(stops_of(largest + 1.0f), TINY));
}

// Section 3.1's E, as one cell: the furthest that any centre moved.
TW_INLINE void region_movement(const RegionArguments& a, int, int) {
    Floats furthest = 0.0f;
    for (int region = 0; region < a.centres.width; ++region) {
        furthest = greater(furthest, of_region(a, REGION_MOVED, region));
    }
    write_cells(a.output, 0, 0, 0, furthest);
}

TW_INLINE Floats distance_to(const RegionArguments& a, int region, int x, int y) {
    const Floats dx = of_region(a, SLIC_X, region) - place_of(a, to_floats(lane_index() + x));
    const Floats dy = of_region(a, SLIC_Y, region) - place_of(a, static_cast<float>(y));
    return square_root(dx * dx + dy * dy);
}

// Equations 11 to 14, as a gain for each cell of a reduction. With a sigma of 0, a cell has its own
// region's result, or the nearest centre's if it is in no search area.
TW_INLINE void region_gains(const RegionArguments& a, int x, int y) {
    const Floats level = read_cells(a.cells, 1, x, y), light = from_stops(level);
    // Weights count from the nearest centre's, which cancels, or they could all vanish.
    Floats nearest = HUGE_LIGHT, label = NO_REGION;
    for (int region = 0; region < a.centres.width; ++region) {
        if (!(of_region(a, SLIC_VOTES, region) > 0.0f)) continue;
        const Floats distance = distance_to(a, region, x, y);
        label = choose(distance < nearest, static_cast<float>(region), label);
        nearest = lesser(distance, nearest);
    }
    const bool blends = a.sigma > 0.0f;
    if (!blends) {
        const Floats own = read_cells(a.labels, 0, x, y);
        label = choose(own == NO_REGION, label, own);
    }
    Floats total = 0.0f, sum = 0.0f;
    for (int region = 0; region < a.centres.width; ++region) {
        if (!(of_region(a, SLIC_VOTES, region) > 0.0f)) continue;
        Floats weight = choose(label == static_cast<float>(region), 1.0f, 0.0f);
        if (blends) {
            weight = from_stops((nearest - distance_to(a, region, x, y)) / a.sigma * LOG2_E);
        }
        if (!any_lane(weight > NO_COVERAGE)) continue;
        const Floats world = lesser(light * of_region(a, REGION_SCALE, region), HUGE_LIGHT);
        total = total + weight;
        sum = mul_add(weight * of_region(a, REGION_NORM, region), stops_of(world + 1.0f), sum);
    }
    // Lw / Lwmax, and so the base of the logarithm, is the same in every region.
    const Floats bias = from_stops(lesser(level - a.peak, 0.0f) * a.exponent);
    const Floats shown = sum / greater(total, TINY) * LOG2_10 / stops_of(mul_add(bias, 8.0f, 2.0f));
    write_cells(a.output, 0, x, y, shown / light * read_cells(a.cells, 0, x, y));
}

}  // namespace tw
