// Seeded vectors in a back end's memory, each in an allocation of its own.
#pragma once

#include <cmath>

#include "benchmarks/problems.hpp"
#include "kernels/reference/reference_backend.hpp"
#include "tests/kernels/subjects.hpp"
#include "tests/support/catch.hpp"

namespace sstepcg::testing {

class Workspace {
 public:
  Workspace(Backend& backend, Index length) : kernels(backend), rows(length) {}

  Scalar* copy_of(const std::vector<Scalar>& values) {
    buffers_.push_back(kernels.allocate(values.size()));
    sizes_.push_back(values.size());
    kernels.upload(buffers_.back().get(), values.data(), values.size());
    return buffers_.back().get();
  }

  Scalar draw() { return problems::uniform(++key_) - 0.5; }

  Scalar* vector(Index count, Real centre = 0) {
    std::vector<Scalar> values(count);
    for (Scalar& value : values) value = centre + draw();
    return copy_of(values);
  }
  Scalar* vector() { return vector(rows); }

  Columns columns(int count) {
    Columns made;
    while (length(made) < count) made.push_back(vector());
    return made;
  }

  /// Every array, inputs too, so that a stray write shows.
  std::vector<Scalar> contents() const {
    std::vector<Scalar> all = results;
    for (std::size_t k = 0; k < buffers_.size(); ++k) {
      all.resize(all.size() + sizes_[k]);
      Scalar* into = all.data() + all.size() - sizes_[k];
      if (kernels.on_host()) {
        std::copy_n(buffers_[k].get(), sizes_[k], into);
      } else {
        download(into, buffers_[k].get(), sizes_[k]);
      }
    }
    return all;
  }

  Backend& kernels;
  Index rows;
  std::vector<Scalar> results;

 private:
  std::vector<Buffer> buffers_;
  std::vector<std::size_t> sizes_;
  std::uint64_t key_ = 0;
};

/// Runs the work on the back end and on the reference.
inline void check_against_reference(Backend& backend, Index rows,
                                    const std::function<void(Workspace&)>& work,
                                    Real tolerance = 1e-11) {
  const auto outcome = [&](Backend& kernels) {
    Workspace space(kernels, rows);
    work(space);
    return space.contents();
  };
  ReferenceBackend reference;
  const std::vector<Scalar> expected = outcome(reference);
  const std::vector<Scalar> found = outcome(backend);
  REQUIRE(found.size() == expected.size());
  int wrong = 0;
  for (std::size_t k = 0; k < found.size(); ++k)
    wrong += std::abs(found[k] - expected[k]) <= tolerance * (1 + std::abs(expected[k])) ? 0 : 1;
  CAPTURE(rows);
  REQUIRE(wrong == 0);
}

inline const std::vector<Index> awkward_sizes = {0,   1,   7,   8,   9,   31,  33,
                                                 127, 129, 255, 257, 597, 1031};

}  // namespace sstepcg::testing
