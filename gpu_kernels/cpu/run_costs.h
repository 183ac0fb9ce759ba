// The squared error of the points [start, end) about their mean, two ways: quick, and careful.
#pragma once

#include <cmath>
#include <vector>

namespace tonewave {

// Constant time, from differences of prefix sums, which cancel when scales differ wildly.
class PrefixCosts {
public:
    PrefixCosts(const double* values, const double* weights, int count) : sums_(count + 1) {
        const double origin = values[count / 2];
        for (int i = 0; i < count; ++i) {
            const double x = values[i] - origin, w = weights[i];
            sums_[i + 1] = {sums_[i].w + w, sums_[i].wx + w * x, sums_[i].wxx + w * x * x};
            lightest_ = std::fmin(lightest_, w);
        }
    }

    double operator()(int start, int end) const {
        const Sums &a = sums_[start], &b = sums_[end];
        const double wx = b.wx - a.wx;
        return (b.wxx - a.wxx) - wx * wx / (b.w - a.w);
    }

    // Whether a partition's cost stands far enough above the rounding to be trusted.
    bool resolves(const std::vector<int>& bounds) const {
        double cost = 0;
        for (size_t i = 1; i < bounds.size(); ++i) cost += (*this)(bounds[i - 1], bounds[i]);
        return cost > 1e-7 * sums_.back().wxx && lightest_ > 1e-9 * sums_.back().w;
    }

private:
    struct Sums {
        double w, wx, wxx;
    };
    std::vector<Sums> sums_;
    double lightest_ = INFINITY;
};

// Logarithmic time, by merging runs in a segment tree. It only ever adds positive terms.
class TreeCosts {
public:
    TreeCosts(const double* values, const double* weights, int count)
        : count_(count), runs_(2 * static_cast<size_t>(count)) {
        for (int i = 0; i < count; ++i) runs_[count + i] = {weights[i], values[i], 0, 0};
        for (int i = count - 1; i > 0; --i) runs_[i] = merge(runs_[2 * i], runs_[2 * i + 1]);
    }

    double operator()(int start, int end) const {
        Run run{};
        for (start += count_, end += count_; start < end; start /= 2, end /= 2) {
            if (start % 2) run = merge(run, runs_[start++]);
            if (end % 2) run = merge(run, runs_[--end]);
        }
        return run.cost;
    }

private:
    struct Run {
        double weight;
        double origin, offset;  // the mean, in two parts, so that close means keep their digits
        double cost;
    };

    static Run merge(const Run& a, const Run& b) {
        if (a.weight < b.weight) return merge(b, a);
        const double weight = a.weight + b.weight, share = b.weight / weight;
        const double gap = (b.origin - a.origin) + (b.offset - a.offset);
        const double cost = a.cost + b.cost + gap * gap * a.weight * share;
        return {weight, a.origin, a.offset + gap * share, cost};
    }

    int count_;
    std::vector<Run> runs_;
};

}  // namespace tonewave
