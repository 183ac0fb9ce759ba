// The cost of a run of points is Monge, so the limit of k clusters can be replaced by a price per
// cluster. One near-linear pass solves for a price; the price is then searched until k comes out.
#include "solver.h"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>

#include "run_costs.h"

namespace tonewave {
namespace {

struct Partition {
    std::vector<int> bounds;  // from 0 to the number of points
    double cost;              // without the prices
    double price;             // one at which this partition is optimal

    int clusters() const { return static_cast<int>(bounds.size()) - 1; }
};

template <class Costs>
class PricedPass {
public:
    PricedPass(const Costs& costs, int count)
        : costs_(costs), count_(count), best_(count + 1), split_(count + 1), queue_(count + 1) {}

    Partition solve(double price) {
        int head = 0, tail = 0;
        queue_[0] = {0, 1};
        for (int end = 1; end <= count_; ++end) {
            while (head < tail && queue_[head + 1].from <= end) ++head;
            split_[end] = queue_[head].start;
            best_[end] = total(split_[end], end) + price;
            if (end == count_) break;

            while (tail >= head && beats(end, queue_[tail].start, first_end(tail, end))) --tail;
            const int from =
                tail < head ? end + 1 : takeover(end, queue_[tail].start, first_end(tail, end));
            if (from <= count_) queue_[++tail] = {end, from};
        }
        Partition result{{count_}, 0.0, price};
        for (int end = count_; end > 0; end = split_[end]) {
            result.cost += costs_(split_[end], end);
            result.bounds.push_back(split_[end]);
        }
        std::reverse(result.bounds.begin(), result.bounds.end());
        return result;
    }

private:
    struct Candidate {
        int start;  // of the last cluster
        int from;   // the first end for which it is the best
    };

    double total(int start, int end) const { return best_[start] + costs_(start, end); }
    int first_end(int slot, int done) const { return std::max(queue_[slot].from, done + 1); }

    // Differences lost to rounding go to the later start, which keeps the answer monotone in end.
    bool beats(int later, int earlier, int end) const {
        constexpr double rounding = 1 + 8 * std::numeric_limits<double>::epsilon();
        return total(later, end) <= total(earlier, end) * rounding;
    }

    // The first end past `loses` at which the later start wins. It is usually near: gallop.
    int takeover(int later, int earlier, int loses) const {
        int wins = count_ + 1;
        for (int step = 1; step <= count_ - loses; step *= 2) {
            if (beats(later, earlier, loses + step)) {
                wins = loses + step;
                break;
            }
            loses += step;
        }
        while (wins - loses > 1) {
            const int middle = loses + (wins - loses) / 2;
            (beats(later, earlier, middle) ? wins : loses) = middle;
        }
        return wins;
    }

    const Costs& costs_;
    int count_;
    std::vector<double> best_;
    std::vector<int> split_;
    std::vector<Candidate> queue_;
};

// Two partitions that tie at one price can be joined where a cluster of one lies inside a
// cluster of the other, to give any count between theirs at the same priced cost.
std::vector<int> splice(const Partition& fewer, const Partition& more, int k) {
    const int extra = k - fewer.clusters();
    int at = 0;
    while (more.bounds[at + extra + 1] > fewer.bounds[at + 1]) ++at;
    std::vector<int> bounds(more.bounds.begin(), more.bounds.begin() + at + extra + 1);
    bounds.insert(bounds.end(), fewer.bounds.begin() + at + 1, fewer.bounds.end());
    return bounds;
}

// For a smooth density p the cost is (integral of p^(1/3))^3 / 12k^2; the price is its slope.
template <class Costs>
double likely_price(const Costs& costs, int count, int k) {
    const int run = std::max(2, count / k);
    double sum = 0;
    for (int start = 0; start < count; start += run) {
        sum += std::cbrt(std::max(costs(start, std::min(start + run, count)), 0.0));
    }
    return 2 * std::pow(sum / k, 3);
}

template <class Costs>
std::vector<int> search_price(const Costs& costs, int count, int k) {
    Partition fewer{{0, count}, costs(0, count), std::numeric_limits<double>::infinity()};
    Partition more{std::vector<int>(count + 1), 0.0, 0.0};
    std::iota(more.bounds.begin(), more.bounds.end(), 0);
    if (k == 1) return fewer.bounds;
    if (k == count) return more.bounds;

    PricedPass<Costs> pass(costs, count);
    double price = likely_price(costs, count, k);
    for (int guesses = 8;; --guesses) {
        // Guesses are quick. The chord between the two sides is sure: it narrows or proves a tie.
        const bool chord = guesses <= 0 || !(more.price < price && price < fewer.price);
        if (chord) price = (fewer.cost - more.cost) / (more.clusters() - fewer.clusters());
        Partition found = pass.solve(price);
        const int clusters = found.clusters();
        if (clusters == k) return found.bounds;
        if (fewer.clusters() < clusters && clusters < more.clusters()) {
            (clusters < k ? fewer : more) = std::move(found);
        } else if (chord) {
            return splice(fewer, more, k);
        }
        price *= std::pow(static_cast<double>(clusters) / k, 3);
    }
}

}  // namespace

std::vector<int> cluster_starts(const double* values, const double* weights, int count, int k) {
    const PrefixCosts quick(values, weights, count);
    std::vector<int> bounds = search_price(quick, count, k);
    if (!quick.resolves(bounds)) bounds = search_price(TreeCosts(values, weights, count), count, k);
    bounds.pop_back();
    return bounds;
}

}  // namespace tonewave
