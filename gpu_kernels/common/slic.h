// SLIC superpixels (Achanta et al., 2012) on a reduced picture. Each centre stays within half a
// spacing of its home on a lattice, so a cell finds the centres near it without a search.
#pragma once

#include "filters.h"

namespace tw {

// The planes of both cells and centres. Only centres have a position.
enum SlicPlane { SLIC_VOTES, SLIC_LEVEL, SLIC_L, SLIC_A, SLIC_B, SLIC_X, SLIC_Y, SLIC_PLANES };

TW_INLINE Floats lab_curve(Floats t) {
    return choose(t > 216.0f / 24389, power(t, 1.0f / 3), mul_add(t, 841.0f / 108, 4.0f / 29));
}

// From all six planes of a reduction to the CIELAB of the picture under the table's curve.
TW_INLINE void lab_cells(const CellArguments& a, int x, int y) {
    const Floats level = read_cells(a.input, 1, x, y) * per_vote(a.input, x, y);
    Rgb c = {read_cells(a.input, 3, x, y), read_cells(a.input, 4, x, y),
             read_cells(a.input, 5, x, y)};
    const Floats shown = look_up(a.table, from_stops(level + a.anchor));
    c = scaled(c, shown / greater(luminance(c), NO_COVERAGE));
    const Floats fx = lab_curve(dot(c, 0.43388f, 0.37622f, 0.18990f));  // X and Z over D65's
    const Floats fz = lab_curve(dot(c, 0.01775f, 0.10945f, 0.87280f));
    const Floats fy = lab_curve(shown);
    write_cells(a.output, SLIC_VOTES, x, y, read_cells(a.input, 0, x, y));
    write_cells(a.output, SLIC_LEVEL, x, y, level);
    write_cells(a.output, SLIC_L, x, y, mul_add(fy, 116.0f, -16.0f));
    write_cells(a.output, SLIC_A, x, y, (fx - fy) * 500.0f);
    write_cells(a.output, SLIC_B, x, y, (fy - fz) * 200.0f);
}

// A run of cells, with their place on the lattice in spacings.
struct SlicPoint {
    Floats l, a, b, x, y;
    Ints column;
    int row;
};

TW_INLINE SlicPoint slic_point(const SlicArguments& a, int x, int y) {
    const Floats across = (to_floats(lane_index() + x) + 0.5f - a.left) / a.spacing_x;
    const float down = (static_cast<float>(y) + 0.5f - a.top) / a.spacing_y;
    const int row = down > 0.0f ? static_cast<int>(down) : 0;
    return {read_cells(a.cells, SLIC_L, x, y),
            read_cells(a.cells, SLIC_A, x, y),
            read_cells(a.cells, SLIC_B, x, y),
            across,
            down,
            clamped_index(truncated(across), a.centres.width),
            row < a.centres.height ? row : a.centres.height - 1};
}

struct SlicNeighbour {
    Ints index;
    Mask usable;
    Floats space, distance;  // both squared; `distance` adds colour to `space`
};

// The centre `dx` columns from the point's own, in a row that exists.
TW_INLINE SlicNeighbour slic_neighbour(const SlicArguments& a, const SlicPoint& p, int dx,
                                       int row) {
    const Ints column = clamped_index(p.column + dx, a.centres.width);
    const Ints index = column + row * a.centres.pitch;
    const Floats dl = gather_cells(a.centres, SLIC_L, index) - p.l;
    const Floats da = gather_cells(a.centres, SLIC_A, index) - p.a;
    const Floats db = gather_cells(a.centres, SLIC_B, index) - p.b;
    const Floats ex = gather_cells(a.centres, SLIC_X, index) - p.x;
    const Floats ey = gather_cells(a.centres, SLIC_Y, index) - p.y;
    const Floats space = ex * ex + ey * ey;
    const Mask usable = both(to_floats(column) == to_floats(p.column + dx),
                             gather_cells(a.centres, SLIC_VOTES, index) > 0.0f);
    return {index, usable, space,
            space + (dl * dl + da * da + db * db) * (1.0f / (a.compactness * a.compactness))};
}

// Labels each cell with the index of its nearest centre. A cell whose home has no centre yet
// starts one, which is also how a scene is seeded: from centres that are all zero.
TW_INLINE void slic_assign(const SlicArguments& a, int x, int y) {
    const SlicPoint p = slic_point(a, x, y);
    const Ints home = p.column + p.row * a.centres.pitch;
    Floats label = to_floats(home);
    Floats nearest = choose(gather_cells(a.centres, SLIC_VOTES, home) > 0.0f, HUGE_LIGHT, -1.0f);
    for (int row = p.row - 1; row <= p.row + 1; ++row) {
        if (row < 0 || row >= a.centres.height) continue;
        for (int dx = -1; dx <= 1; ++dx) {
            const SlicNeighbour n = slic_neighbour(a, p, dx, row);
            const Mask nearer = both(n.usable, n.distance < nearest);
            label = choose(nearer, to_floats(n.index), label);
            nearest = choose(nearer, n.distance, nearest);
        }
    }
    write_cells(a.output, 0, x, y, label);
}

// Moves each centre to the mean of its cells. Columns and rows count centres here.
TW_INLINE void slic_update(const SlicArguments& a, int x, int y) {
    const Floats column = to_floats(lane_index() + x), row = static_cast<float>(y);
    const Floats label = column + static_cast<float>(y * a.centres.pitch);
    const Ints first = truncated(greater(mul_add(column - 1.0f, a.spacing_x, a.left), 0.0f));
    const int top = static_cast<int>(a.top + static_cast<float>(y - 1) * a.spacing_y);
    const int rows = static_cast<int>(3.0f * a.spacing_y) + 2;
    const int columns = static_cast<int>(3.0f * a.spacing_x) + 2;
    Floats votes = 0.0f, level = 0.0f, l = 0.0f, red = 0.0f, yellow = 0.0f, ex = 0.0f, ey = 0.0f;
    for (int cy = top > 0 ? top : 0; cy < top + rows && cy < a.cells.height; ++cy) {
        for (int step = 0; step < columns; ++step) {
            const Ints cx = first + step, at = lesser(cx, a.cells.width - 1) + cy * a.cells.pitch;
            const Mask member = both(gather_cells(a.output, 0, at) == label,
                                     to_floats(cx) < static_cast<float>(a.cells.width));
            if (!any_lane(member)) continue;
            const Floats weight = choose(member, gather_cells(a.cells, SLIC_VOTES, at), 0.0f);
            votes = votes + weight;
            level = mul_add(weight, gather_cells(a.cells, SLIC_LEVEL, at), level);
            l = mul_add(weight, gather_cells(a.cells, SLIC_L, at), l);
            red = mul_add(weight, gather_cells(a.cells, SLIC_A, at), red);
            yellow = mul_add(weight, gather_cells(a.cells, SLIC_B, at), yellow);
            ex = mul_add(weight, to_floats(cx) + 0.5f - a.left, ex);
            ey = mul_add(weight, static_cast<float>(cy) + 0.5f - a.top, ey);
        }
    }
    const Floats scale = 1.0f / greater(votes, NO_COVERAGE);
    const Floats rate = choose(read_cells(a.centres, SLIC_VOTES, x, y) > 0.0f, a.rate, 1.0f);
    const Floats before = read_cells(a.centres, SLIC_LEVEL, x, y);
    write_cells(a.centres, SLIC_VOTES, x, y, votes);
    write_cells(a.centres, SLIC_LEVEL, x, y, mix(before, mul_add(level, scale, a.anchor), rate));
    write_cells(a.centres, SLIC_L, x, y, l * scale);
    write_cells(a.centres, SLIC_A, x, y, red * scale);
    write_cells(a.centres, SLIC_B, x, y, yellow * scale);
    write_cells(a.centres, SLIC_X, x, y, clamped(ex * scale / a.spacing_x, column, column + 1.0f));
    write_cells(a.centres, SLIC_Y, x, y, clamped(ey * scale / a.spacing_y, row, row + 1.0f));
}

constexpr float HEAVIEST_WEIGHT = 64.0f;  // in stops; it leaves room for sums

// Each cell's adaptation level, from nearby superpixels weighted by exp(-distance / softness),
// written as the five planes that fit_guide takes. Weights taper to nothing two spacings away,
// where the search ends, so that its edge leaves no seam.
TW_INLINE void slic_blend(const SlicArguments& a, int x, int y) {
    const SlicPoint p = slic_point(a, x, y);
    const Floats level = read_cells(a.cells, SLIC_LEVEL, x, y);
    // Weights count from the nearest centre's, which cancels, or sharp ones could all vanish.
    Floats nearest = HUGE_LIGHT;
    for (int row = p.row - 1; row <= p.row + 1; ++row) {
        if (row < 0 || row >= a.centres.height) continue;
        for (int dx = -1; dx <= 1; ++dx) {
            const SlicNeighbour n = slic_neighbour(a, p, dx, row);
            nearest = choose(n.usable, lesser(n.distance, nearest), nearest);
        }
    }
    nearest = square_root(nearest);
    Floats total = 1e-20f, local = level * total;
    for (int row = p.row - 2; row <= p.row + 2; ++row) {
        if (row < 0 || row >= a.centres.height) continue;
        for (int dx = -2; dx <= 2; ++dx) {
            const SlicNeighbour n = slic_neighbour(a, p, dx, row);
            const Floats taper = greater(mul_add(n.space, -0.25f, 1.0f), 0.0f);
            const Floats nearer = (nearest - square_root(n.distance)) * (LOG2_E / a.softness);
            const Floats decay = from_stops(lesser(nearer, HEAVIEST_WEIGHT));
            const Floats weight = choose(n.usable, decay * taper * taper, 0.0f);
            total = total + weight;
            local = mul_add(weight, gather_cells(a.centres, SLIC_LEVEL, n.index) - a.anchor, local);
        }
    }
    const Floats shift = stops_of(mix(1.0f, from_stops(local / total), a.adaptation));
    const Floats votes = read_cells(a.cells, SLIC_VOTES, x, y);
    write_cells(a.output, 0, x, y, votes);
    write_cells(a.output, 1, x, y, votes * level);
    write_cells(a.output, 2, x, y, votes * level * level);
    write_cells(a.output, 3, x, y, votes * shift);
    write_cells(a.output, 4, x, y, votes * level * shift);
}

}  // namespace tw
