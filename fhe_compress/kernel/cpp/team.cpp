#include "team.hpp"

#include <algorithm>
#include <cfenv>
#include <condition_variable>
#include <exception>
#include <mutex>
#include <system_error>
#include <vector>

namespace kernel {
namespace {

constexpr std::chrono::milliseconds kPollInterval{50};

struct Stopped {};

// The floating paths round to nearest, whatever mode another library has left behind.
class RoundToNearest {
 public:
  RoundToNearest() { std::fesetround(FE_TONEAREST); }
  ~RoundToNearest() { std::fesetround(saved_); }

 private:
  const int saved_ = std::fegetround();
};

}  // namespace

Team::Team(size_t threads, std::function<void()> poll)
    : threads_(threads), poll_(std::move(poll)) {}

void Team::checkpoint() {
  if (stopping_.load(std::memory_order_relaxed)) throw Stopped{};
  if (!poll_ || std::this_thread::get_id() != caller_) return;
  if (std::chrono::steady_clock::now() - polled_ < kPollInterval) return;
  poll_();
  polled_ = std::chrono::steady_clock::now();
}

void Team::run(size_t tasks, const std::function<void(size_t)>& work) {
  std::atomic<size_t> next{0};
  std::mutex mutex;
  std::condition_variable changed;
  std::exception_ptr failure;
  size_t finished = 0;

  const auto guarded = [&](const auto& action) {
    try {
      action();
    } catch (const Stopped&) {
    } catch (...) {
      const std::lock_guard<std::mutex> lock(mutex);
      if (!failure) failure = std::current_exception();
      stopping_ = true;
    }
  };
  const auto drain = [&] {
    const RoundToNearest rounding;
    for (size_t task; (task = next++) < tasks;) {
      checkpoint();
      work(task);
    }
  };

  std::vector<std::thread> helpers;
  helpers.reserve(std::min(threads_, tasks));
  try {
    while (helpers.size() + 1 < std::min(threads_, tasks)) {
      helpers.emplace_back([&] {
        guarded(drain);
        const std::lock_guard<std::mutex> lock(mutex);
        ++finished;
        changed.notify_one();
      });
    }
  } catch (const std::system_error&) {
    // The system has no more threads to give; those that started share the work.
  }
  guarded(drain);
  for (;;) {
    std::unique_lock<std::mutex> lock(mutex);
    if (changed.wait_for(lock, kPollInterval, [&] { return finished == helpers.size(); })) break;
    lock.unlock();
    guarded([&] { checkpoint(); });
  }
  for (auto& helper : helpers) helper.join();
  if (failure) std::rethrow_exception(failure);
}

}  // namespace kernel
