// Copies of host vectors in a device's memory. Allocating there waits for the device, so the
// arrays are used again.
#pragma once

#include <list>
#include <optional>

#include "kernels/petsc/memory_space.hpp"

namespace sstepcg {

/// An open Vec has one copy, whichever of these objects opens it again. It is uploaded only if the
/// Vec has changed, and the Vec is up to date after each close(), unless its download is delayed.
class VectorCopies {
 public:
  explicit VectorCopies(Backend& device) : device_(&device) {}

  Scalar* open(Vec vector, Access access);
  void close(Vec vector, Access access);
  /// As open(), but nothing is copied yet. release() ends it.
  void hold(Vec vector) { claim(vector); }
  static void release(Vec vector) noexcept;
  // Both ignore a Vec that is not held.
  static void delay_download(Vec vector);
  void finish_download(Vec vector);

  void upload(Vec vector, Scalar* to);
  void download(const Scalar* from, Vec vector);

 private:
  struct Copy {
    Buffer entries;
    Index capacity = 0;
    Vec vector = nullptr;
    int users = 0;
    /// That of the Vec when the two were last equal.
    std::optional<PetscObjectState> state;
    bool is_delayed = false;
    /// Whether the copy has been written since then.
    bool is_ahead = false;
  };

  /// Of all the objects: a solver and its multigrid each have one.
  static std::vector<Copy*>& copies_in_use();
  static std::vector<Copy*>::iterator place_of(Vec vector);
  Copy& claim(Vec vector);
  void write_back(Copy& copy);

  Backend* device_;
  std::unique_ptr<MemorySpace> host_ = make_host_space();
  std::list<Copy> copies_;
};

}  // namespace sstepcg
