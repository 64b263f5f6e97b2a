#include "kernels/core/team.hpp"

#include <pthread.h>

#include <array>
#include <atomic>
#include <cfenv>
#include <chrono>
#include <condition_variable>
#include <csignal>
#include <memory>
#include <mutex>
#include <thread>
#include <utility>

namespace sstepcg {
namespace {

constexpr int no_part = -1;
thread_local int running_part = no_part;
std::atomic<int> threads = 1;

/// Where one thread waits for another.
class Bell {
 public:
  /// Waking takes longer than most gaps between two jobs, so it first polls. Each poll offers the
  /// core to any other thread that wants it.
  template <class Condition>
  void wait_until(Condition holds) {
    constexpr std::chrono::microseconds polling{200};
    const auto deadline = std::chrono::steady_clock::now() + polling;
    while (std::chrono::steady_clock::now() < deadline) {
      if (holds()) return;
      std::this_thread::yield();
    }
    std::unique_lock lock(mutex_);
    rung_.wait(lock, holds);
  }

  /// After making the condition true.
  void ring() {
    // A waiter that has just found it false is asleep by the time that the lock is free.
    mutex_.lock();
    mutex_.unlock();
    rung_.notify_one();
  }

 private:
  std::mutex mutex_;
  std::condition_variable rung_;
};

struct Job {
  explicit Job(const std::function<void(int)>& given) : work(&given) {
    std::fegetenv(&environment);
  }

  void run(int part) noexcept {
    const int outer = std::exchange(running_part, part);
    try {
      (*work)(part);
    } catch (...) {
      failures[part] = std::current_exception();
    }
    running_part = outer;
  }

  const std::function<void(int)>* work;
  /// A part must round and trap alike on any thread.
  std::fenv_t environment{};
  std::array<std::exception_ptr, most_threads> failures;
};

class Team {
 public:
  Team() = default;
  Team(const Team&) = delete;
  Team& operator=(const Team&) = delete;
  /// The library may be unloaded next.
  ~Team() {
    is_ending_ = true;
    for (Helper& helper : helpers_) {
      helper.bell.ring();
      if (helper.thread.joinable()) helper.thread.join();
    }
  }

  int size() const { return size_; }
  std::int64_t jobs() const { return jobs_; }

  /// Helper k is offered part k, whose rows it may still have in its cache.
  void run(Job& job, int parts) {
    while (size_ + 1 < parts && can_grow_) add_helper();
    ++jobs_;
    unfinished_ = parts - 1;
    for (int part = 1; part < parts; ++part) {
      helpers_[part].offer = &job;
      helpers_[part].bell.ring();
    }
    job.run(0);
    for (int part = parts - 1; part > 0; --part) take_offer(part);
    finished_.wait_until([this] { return unfinished_ == 0; });
  }

 private:
  struct alignas(64) Helper {
    std::atomic<Job*> offer = nullptr;
    Bell bell;
    std::thread thread;
  };

  void add_helper() {
    // The program's signals are for its own threads, and a new one inherits the mask.
    sigset_t all;
    sigset_t before;
    sigfillset(&all);
    for (const int fault : {SIGSEGV, SIGBUS, SIGFPE, SIGILL}) sigdelset(&all, fault);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    try {
      helpers_[size_ + 1].thread = std::thread(&Team::help, this, size_ + 1);
      ++size_;
    } catch (const std::exception&) {
      can_grow_ = false;
    }
    pthread_sigmask(SIG_SETMASK, &before, nullptr);
  }

  void help(int part) {
    Helper& self = helpers_[part];
    while (!is_ending_) {
      self.bell.wait_until([&] { return self.offer != nullptr || is_ending_; });
      take_offer(part);
    }
  }

  void take_offer(int part) {
    Job* job = helpers_[part].offer.exchange(nullptr);
    if (!job) return;
    std::fesetenv(&job->environment);
    job->run(part);
    if (--unfinished_ == 0) finished_.ring();
  }

  /// The first place is the caller's.
  std::array<Helper, most_threads> helpers_;
  int size_ = 0;
  std::int64_t jobs_ = 0;
  bool can_grow_ = true;
  std::atomic<int> unfinished_ = 0;
  Bell finished_;
  std::atomic<bool> is_ending_ = false;
};

std::unique_ptr<Team> team;
/// The team serves one caller at a time. Any other works alone.
std::atomic<bool> is_engaged = false;

/// A child has no helpers to join, and their locks may be held. So it leaves the team as it lies.
void leave_team_in_child() {
  [[maybe_unused]] const Team* left = team.release();
  is_engaged = false;
}

bool engage_team() {
  static const bool survives_forks = pthread_atfork(nullptr, nullptr, leave_team_in_child) == 0;
  if (!survives_forks || is_engaged.exchange(true)) return false;
  if (!team) team.reset(new (std::nothrow) Team);
  if (!team) is_engaged = false;
  return team != nullptr;
}

}  // namespace

int thread_count() { return running_part == no_part ? threads.load() : 1; }

void set_thread_count(int count) { threads = count; }

int current_part() { return running_part == no_part ? 0 : running_part; }

int helper_count() { return team ? team->size() : 0; }

std::int64_t shared_jobs() { return team ? team->jobs() : 0; }

void run_parts(int parts, const std::function<void(int)>& work) {
  if (parts == 1) return work(0);
  Job job(work);
  if (engage_team()) {
    team->run(job, parts);
    is_engaged = false;
  } else {
    for (int part = 0; part < parts; ++part) job.run(part);
  }
  for (int part = 0; part < parts; ++part) {
    if (job.failures[part]) std::rethrow_exception(job.failures[part]);
  }
}

}  // namespace sstepcg
