// Brings the ghosts of work vectors along a halo, while the rank does other work.
#pragma once

#include <map>

#include "kernels/distributed/halo.hpp"
#include "kernels/petsc/memory_space.hpp"

namespace sstepcg {

/// A device's messages go through PetscSF, which knows whether MPI can read its memory. The host
/// sends its own: with little work a rank, that saves up to a sixth of a solve.
class Exchange {
 public:
  Exchange(MemorySpace& space, std::shared_ptr<const Halo> halo);
  Exchange(const Exchange&) = delete;
  Exchange& operator=(const Exchange&) = delete;
  ~Exchange();

  /// Collective. Each item has `width` entries. Several vectors may travel at once.
  void begin(const Scalar* owned, Scalar* ghosts, int width);
  /// Waits for all of them.
  void end();

 private:
  struct Transfer {
    const Scalar* owned = nullptr;
    Scalar* ghosts = nullptr;
    int width = 0;
    // On the host: the buffers, and the standing requests that receive and then send them.
    Array<Scalar> incoming;
    Array<Scalar> outgoing;
    std::vector<MPI_Request> requests;
  };

  void prepare(Transfer& transfer, int width);

  MemorySpace* space_;
  std::shared_ptr<const Halo> halo_;
  bool is_on_host_;
  /// The first so many are under way. The rest keep their buffers.
  std::vector<Transfer> transfers_;
  int begun_ = 0;
  std::map<int, Unit> units_;
};

}  // namespace sstepcg
