// The little that the host needs to know of a grid, so that the whole need not be sent to it.
#pragma once

#include "grid.h"

namespace tw {

constexpr int MARKED_ROWS = 16;  // a float holds that many bits exactly

// Bit i of an output cell says whether the cell in row i of its band of input rows has votes.
TW_INLINE void mark_votes(const CellArguments& a, int x, int y) {
    Floats marks = 0.0f;
    for (int bit = 0; bit < MARKED_ROWS && y * MARKED_ROWS + bit < a.input.height; ++bit) {
        const Mask votes = read_cells(a.input, 0, x, y * MARKED_ROWS + bit) > 0.0f;
        marks = marks + choose(votes, static_cast<float>(1 << bit), 0.0f);
    }
    write_cells(a.output, 0, x, y, marks);
}

// One row of the input's last planes, from the cells whose indices the table lists.
TW_INLINE void pick_cells(const CellArguments& a, int x, int) {
    const Ints index = truncated(load(a.table.values + x));
    const int first = a.input.planes - a.output.planes;
    for (int plane = 0; plane < a.output.planes; ++plane) {
        write_cells(a.output, plane, x, 0, gather_cells(a.input, first + plane, index));
    }
}

}  // namespace tw
