// A frame averaged into cells.
#pragma once

#include "read_strip.h"

#include "../common/grid.h"

namespace tw {

// Sums each column of a strip over the sampled rows of a cell, and returns how many those are.
TW_STEP int sum_columns(const ReduceArguments& __restrict a, int x, int top,
                        float (&sums)[MOMENT_COUNT][STRIP_WIDTH]) {
    Strip strip;
    int rows = 0;
    for (int y = top; y < top + a.cell && y < a.source.height; y += a.row_step, ++rows) {
        const Span span(x, y, a.source.width);
        read_voters(a.source, span, strip);
        for (int slot = 0; slot < span.size(); slot += LANES) {
            Floats terms[MOMENT_COUNT];
            moments_of(a, strip.get(slot), terms);
            for (int plane = 0; plane < MOMENT_COUNT && plane < a.grid.planes; ++plane) {
                float* sum = sums[plane] + slot;
                store(sum, rows ? load(sum) + terms[plane] : terms[plane]);
            }
        }
    }
    return rows;
}

// Adds a strip's column sums, times `scale`, to the means of the cells that they lie in.
TW_STEP void add_to_cells(const ReduceArguments& a, const Span& span, const float* sums,
                          float scale, float* cells) {
    const int size = a.cell, x = span.x;
    if (size == 1) {
        for (int at = 0; at < span.width; ++at) cells[x + at] = sums[span.slot_of(at)];
    } else if (size == 2 && span.width == span.size()) {
        for (int at = 0; at < span.pairs; at += LANES) {
            store(cells + x / 2 + at,
                  (load(sums + at) + load(sums + span.pairs + at)) * (scale / 2));
        }
    } else {
        for (int at = 0, cell = x / size; at < span.width; ++cell) {
            const int left = cell * size;
            const int width = a.source.width - left < size ? a.source.width - left : size;
            float sum = 0.0f;
            for (; at < left + width - x && at < span.width; ++at) sum += sums[span.slot_of(at)];
            cells[cell] += sum * (scale / static_cast<float>(width));
        }
    }
}

// A launch row is one row of cells.
TW_STEP void reduce(const ReduceArguments& a, int, int first, int end) {
    alignas(Floats) float sums[MOMENT_COUNT][STRIP_WIDTH];
    for (int row = first; row < end; ++row) {
        for (int plane = 0; plane < a.grid.planes; ++plane) {
            std::memset(row_of(a.grid, plane, row), 0, a.grid.pitch * sizeof(float));
        }
        for (int x = 0; x < a.source.width; x += STRIP_WIDTH) {
            const float scale = 1.0f / static_cast<float>(sum_columns(a, x, row * a.cell, sums));
            for (int plane = 0; plane < a.grid.planes; ++plane) {
                add_to_cells(a, Span(x, 0, a.source.width), sums[plane], scale,
                             row_of(a.grid, plane, row));
            }
        }
    }
}

}  // namespace tw
