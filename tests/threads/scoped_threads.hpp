// -sstepcg_threads, for as long as it lives.
#pragma once

#include "kernels/core/team.hpp"
#include "kernels/petsc/object.hpp"

namespace sstepcg::testing {

class ScopedThreads {
 public:
  explicit ScopedThreads(const std::string& value) {
    check(PetscOptionsSetValue(nullptr, "-sstepcg_threads", value.c_str()));
  }
  explicit ScopedThreads(int count) : ScopedThreads(std::to_string(count)) {
    set_thread_count(count);
  }
  ScopedThreads(const ScopedThreads&) = delete;
  ScopedThreads& operator=(const ScopedThreads&) = delete;
  ~ScopedThreads() {
    static_cast<void>(PetscOptionsClearValue(nullptr, "-sstepcg_threads"));
    set_thread_count(1);
  }
};

}  // namespace sstepcg::testing
