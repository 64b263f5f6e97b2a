// The dots that wait for the next global reduction, and what is known of the network.
#pragma once

#include "kernels/distributed/network.hpp"
#include "ksp_sstepcg/system/work_vectors.hpp"

namespace sstepcg {

/// What the user has said of the network.
struct NetworkOptions {
  /// The seconds that a reduction takes.
  std::optional<Real> latency;
  std::optional<int> depth;
};

class Reductions {
 public:
  Reductions(MPI_Comm comm, WorkVectors& work) : comm_(comm), work_(&work) {}

  /// No reduction will have more sums.
  void begin_solve(int most_sums);
  /// ±1 for each row, or null if all are 1.
  void set_signs(const Scalar* signs) { signs_ = signs; }

  /// Adds dots to the next reduction, and returns where their sums will start.
  int dots(Dots dots);
  int dot(Scalar* left, Scalar* right) { return dots({{left}, {right}}); }
  /// Dots in CG's own inner product, in which the parts of A that are negative count as positive.
  int inner(Dots table);
  int inner(Scalar* left, Scalar* right) { return inner({{left}, {right}}); }
  /// The lanes' dots must be the reduction's only dots.
  void inner(LaneDots table);

  /// The rank's own shares of the sums.
  std::vector<Scalar>& collect();
  /// Collective. Any work that is given runs while the sums travel.
  std::vector<Scalar>& reduce(const std::function<void()>& meanwhile = nullptr);

  void set_network(const NetworkOptions& options);
  const NetworkOptions& options() const { return options_; }
  /// Whether reductions are slow beside the work between them. All ranks agree.
  bool wait_on_network() const { return clock_.waits_on_network(); }
  Network network() const { return clock_.network(size_of(comm_)); }

 private:
  MPI_Comm comm_;
  WorkVectors* work_;
  const Scalar* signs_ = nullptr;
  int reserved_ = 0;
  int pending_ = 0;
  std::vector<Scalar> sums_;
  ReductionClock clock_;
  NetworkOptions options_;
};

}  // namespace sstepcg
