#include "thread_pool.h"

#include <pthread.h>

#include <algorithm>
#include <atomic>
#include <condition_variable>
#include <mutex>
#include <system_error>
#include <thread>
#include <vector>

namespace tonewave {
namespace {

struct Job {
    const std::function<void(int)>& task;
    const int count;
    std::atomic<int> next{0};
    std::atomic<int> helpers{0};

    bool run_one() {
        const int index = next++;
        if (index < count) task(index);
        return index < count;
    }
};

class Pool {
public:
    void run(Job& job, int threads) {
        {
            const std::lock_guard lock(mutex_);
            grow(threads);
            jobs_.push_back(&job);
            ++busy_;
        }
        for (int wanted = std::min(job.count, threads) - 1; wanted > 0; --wanted)
            work_.notify_one();
        while (job.run_one()) {
        }

        std::unique_lock lock(mutex_);
        jobs_.erase(std::find(jobs_.begin(), jobs_.end(), &job));
        --busy_;
        if (!jobs_.empty()) work_.notify_one();
        lock.unlock();
        // A helper's last task ends sooner than this thread could sleep and wake.
        for (int spins = 0; job.helpers > 0 && spins < 500; ++spins) std::this_thread::yield();
        lock.lock();
        finished_.wait(lock, [&] { return job.helpers == 0; });
    }

private:
    void grow(int threads) {
        try {
            for (; size_ < threads; ++size_) std::thread([this] { help(); }).detach();
        } catch (const std::system_error&) {
            // No more threads are to be had: callers do the work themselves.
        }
    }

    Job* open_job() const {
        if (busy_ >= size_) return nullptr;
        for (Job* job : jobs_) {
            if (job->next < job->count) return job;
        }
        return nullptr;
    }

    void help() {
        std::unique_lock lock(mutex_);
        for (;;) {
            Job* job = nullptr;
            work_.wait(lock, [&] { return (job = open_job()) != nullptr; });
            ++job->helpers;
            ++busy_;
            lock.unlock();
            while (busy_ <= size_ && job->run_one()) {
            }
            lock.lock();
            --busy_;
            if (--job->helpers == 0) finished_.notify_all();
        }
    }

    std::mutex mutex_;
    std::condition_variable work_, finished_;
    std::vector<Job*> jobs_;
    std::atomic<int> size_{1};  // helpers, and one for a caller
    std::atomic<int> busy_{0};  // callers and helpers at work
};

// Never destroyed, since its threads outlive main. A forked child has none of them: it starts anew.
Pool* pool = [] {
    pthread_atfork(nullptr, nullptr, [] { pool = new Pool; });
    return new Pool;
}();

}  // namespace

void parallel_for(int count, int threads, const std::function<void(int)>& task) {
    Job job{task, count};
    if (count > 1 && threads > 1) return pool->run(job, threads);
    while (job.run_one()) {
    }
}

}  // namespace tonewave
