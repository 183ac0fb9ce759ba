// Exact weighted k-means in one dimension.
#pragma once

#include <cstddef>
#include <vector>

namespace tonewave {

// The index at which each of k optimal clusters starts. Values ascend strictly, weights are
// positive, and 1 <= k <= count.
std::vector<int> cluster_starts(const double* values, const double* weights, int count, int k);

}  // namespace tonewave
