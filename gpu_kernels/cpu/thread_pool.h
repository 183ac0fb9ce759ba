// One pool for the process, shared fairly by every session.
#pragma once

#include <functional>

namespace tonewave {

// Runs task(0) to task(count - 1) on the caller and on up to `threads` - 1 helpers. Helpers stand
// aside while other callers are using the cores.
void parallel_for(int count, int threads, const std::function<void(int)>& task);

}  // namespace tonewave
