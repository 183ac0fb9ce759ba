// The histogram of a frame, its level grid and its gamut counts.
#pragma once

#include <initializer_list>

#include "pixel_lanes.h"
#include "probe_gamut.h"
#include "read_strip.h"

#include "../common/level_grid.h"

namespace tw {

TW_INLINE void count_votes(const Span& span, const int* bins, unsigned int* counts) {
    if (span.width != span.size()) {
        for (int column = 0; column < span.width; ++column) ++counts[bins[span.slot_of(column)]];
        return;
    }
    // Neighbours share bins, and each count would wait for the last: take distant pixels in turn.
    const int eighth = span.width / 8;
    for (int slot = 0; slot < eighth; ++slot) {
        for (int part : {0, 5, 2, 7, 4, 1, 6, 3}) ++counts[bins[slot + part * eighth]];
    }
}

// The sum of a run of cell terms, which may start and end anywhere. It reads up to LANES more.
TW_INLINE int sum_terms(const int* terms, int first, int end) {
    Ints sums = 0;
    for (int at = first; at < end; at += LANES) {
        const Ints within = (lane_index() + (at - end)) >> 31;
        sums = sums + (load_bytes<Ints>(terms + at) & within);
    }
    int sum = 0;
    for (int lane = 0; lane < LANES; ++lane) sum += sums.raw[lane];
    return sum;
}

// Adds a strip of a tallied band to the cells that it crosses.
TW_STEP void tally_cells(const MeasureArguments& a, int band, const Span& span, const int* bins,
                         Tallies& tallies) {
    int terms[STRIP_WIDTH + LANES];
    for (int slot = 0; slot < span.size(); slot += LANES) {
        store(terms + slot, cell_term(load_bytes<Ints>(bins + slot)));
    }
    store(terms + span.size(), 0);
    const int width = a.source.width, row = cells_of_band(a.grid, band);
    const int last = cell_column(a.grid, width, span.x + span.width - 1);
    for (int column = cell_column(a.grid, width, span.x); column <= last; ++column) {
        const int left = most(cell_left(a.grid, width, column) - span.x, 0);
        const int right = least(cell_right(a.grid, width, column) - span.x, span.width);
        const int even = sum_terms(terms, (left + 1) / 2, (right + 1) / 2);
        const int odd = sum_terms(terms + span.pairs, left / 2, right / 2);
        tallies.cell_levels[row + column] += (even & LEVEL_MASK) + (odd & LEVEL_MASK);
        tallies.cell_votes[row + column] += (even >> VOTE_SHIFT) + (odd >> VOTE_SHIFT);
    }
}

template <int COUNT>
TW_INLINE void add_to_shared(unsigned int (&shared)[COUNT], const unsigned int (&own)[COUNT]) {
    for (int at = 0; at < COUNT; ++at) {
        if (own[at]) __atomic_fetch_add(shared + at, own[at], __ATOMIC_RELAXED);
    }
}

// Scattered runs defeat the processor's own prefetching.
TW_INLINE void prefetch(const Source& source, int x, int y) {
    if (y >= source.height) return;
    const Taps rows = chroma_taps(y, source.height, source.shift_y, source.offset_y);
    for (int index = 0; index < 3; ++index) {
        const Channel& channel = source.channels[index];
        const int shift = index ? source.shift_x : 0;
        const unsigned char* start = channel.data + (x >> shift) * channel.step;
        for (int at = 0; at <= (STRIP_WIDTH >> shift) * channel.step && at < 4096; at += 64) {
            __builtin_prefetch(start + (index ? rows.first : y) * channel.row_stride + at);
            if (index) __builtin_prefetch(start + rows.second * channel.row_stride + at);
        }
    }
}

TW_INLINE void raise_to(unsigned int* shared, unsigned int value) {
    unsigned int seen = __atomic_load_n(shared, __ATOMIC_RELAXED);
    while (seen < value && !__atomic_compare_exchange_n(shared, &seen, value, true,
                                                        __ATOMIC_RELAXED, __ATOMIC_RELAXED)) {
    }
}

static_assert(STRIP_WIDTH == VOTING_RUN);

// A launch row is one band of `row_step` picture rows. The two bins that nothing votes for tell
// the caller where to look: the first gets the highest bin, and the last BIN_COUNT less the lowest.
TW_STEP void measure(const MeasureArguments& a, int, int first, int end) {
    static thread_local unsigned int thread_counts[BIN_COUNT];  // all zero between calls
    unsigned int* counts = thread_counts;
    const Source source = a.source;
    Ints lowest = BIN_COUNT, highest = 0;
    Strip strip;
    int bins[STRIP_WIDTH];
    Tallies tallies = {};
    for (int band = first; band < end; ++band) {
        const bool tallied = is_tallied(a.grid, band), probed = is_probed(a, band);
        for (int x = 0; x < source.width; x += STRIP_WIDTH) {
            const int y = voting_row(band, x, a.row_step);
            if (y >= source.height) continue;
            if (a.row_step > 1) prefetch(source, x, voting_row(band + 1, x, a.row_step));
            const Span span(x, y, source.width);
            read_voters(source, span, strip, AsItIs());
            for (int slot = 0; slot < span.size(); slot += LANES) {
                const Ints bin = vote_of(source, strip.get(slot));
                lowest = lesser(lowest, (bin - 1) & (BIN_COUNT - 1));  // bin 0 wraps out of the way
                highest = greater(highest, bin);
                store(bins + slot, bin);
            }
            count_votes(span, bins, counts);
            if (tallied) tally_cells(a, band, span, bins, tallies);
            if (probed) probe_gamut(a, span, strip, tallies);
        }
    }
    add_to_shared(a.tallies->cell_levels, tallies.cell_levels);
    add_to_shared(a.tallies->cell_votes, tallies.cell_votes);
    add_to_shared(a.tallies->excess, tallies.excess);
    int low = BIN_COUNT - 1, high = 0;
    for (int lane = 0; lane < LANES; ++lane) {
        if (lowest.raw[lane] < low) low = lowest.raw[lane];
        if (highest.raw[lane] > high) high = highest.raw[lane];
    }
    counts[0] = 0;
    // Lanes past the picture's edge widened the range without voting.
    while (high > 0 && !counts[high]) --high;
    while (low < BIN_COUNT - 1 && !counts[low + 1]) ++low;
    raise_to(a.counts, high);
    raise_to(a.counts + BIN_COUNT - 1, BIN_COUNT - 1 - low);
    for (int bin = low + 1; bin <= high; ++bin) {
        if (counts[bin]) __atomic_fetch_add(a.counts + bin, counts[bin], __ATOMIC_RELAXED);
        counts[bin] = 0;
    }
}

}  // namespace tw
