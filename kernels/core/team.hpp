// The process's helper threads. The caller does every part that no helper has begun, so a helper
// that is asleep, has no core or could not be made holds nothing up. OpenMP's barriers wait for
// all, and libgomp's never open after a fork.
#pragma once

#include <cstdint>
#include <functional>

namespace sstepcg {

constexpr int most_threads = 64;

/// The threads that work may be cut for, the caller included. It is 1 inside a part.
int thread_count();
void set_thread_count(int count);

/// Calls work(part) for each part, at most most_threads of them. Throws what the lowest part that
/// failed has thrown. A part must not call PETSc or MPI.
void run_parts(int parts, const std::function<void(int)>& work);

/// The part that this thread is running, or 0.
int current_part();

/// The helpers that exist. Each is made when it first has work.
int helper_count();
/// How many jobs they have been offered.
std::int64_t shared_jobs();

}  // namespace sstepcg
