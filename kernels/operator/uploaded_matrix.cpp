#include "kernels/operator/uploaded_matrix.hpp"

#include <petsc/private/matimpl.h>

#include <map>

#include "kernels/core/hash.hpp"

namespace sstepcg {
namespace {

std::uint64_t hash_of_values(const CsrView& block) {
  return hash_of(block.value, block.entries() * sizeof(Scalar));
}

}  // namespace

std::uint64_t hash_of_values(Mat aij) {
  const Blocks blocks = blocks_of(aij);
  return hash_of_values(view_of(blocks.own)) +
         (blocks.ghost ? 3 * hash_of_values(view_of(blocks.ghost)) : 0);
}

std::shared_ptr<UploadedMatrix> UploadedMatrix::of(Mat aij, MemorySpace& space) {
  static std::map<PetscObjectId, std::weak_ptr<UploadedMatrix>> all;
  std::shared_ptr<UploadedMatrix> found = all[object(aij)->id].lock();
  if (!found) {
    all[object(aij)->id] = found = std::make_shared<UploadedMatrix>(space.lasting_device());
    for (auto other = all.begin(); other != all.end();)
      other = other->second.expired() ? all.erase(other) : std::next(other);
  }
  space.uploads = found;
  return found;
}

SplitRows UploadedMatrix::update(Mat aij, MemorySpace& space) {
  const Blocks blocks = blocks_of(aij);
  const bool may_be_resident = !is_offloaded(aij, space);
  return {update(own_, blocks.own, space, may_be_resident),
          blocks.ghost ? update(ghost_, blocks.ghost, space, may_be_resident) : CsrView{}};
}

CsrView UploadedMatrix::update(Block& uploaded, Mat block, MemorySpace& space,
                               bool may_be_resident) {
  const Executor executor = space.kernels().executor();
  const auto upload = [&](auto& array, const auto* from, std::size_t size) {
    using Entry = std::decay_t<decltype(*from)>;
    if (array.size() != size) array = Executor(owner_.get()).array<Entry>(size);
    executor.copy(array.data(), from, {}, size);
  };
  const CsrView host = pattern_of(block);
  const Index entries = host.entries();
  const std::tuple pattern(object(block)->id, block->nonzerostate, host.start, host.column,
                           entries);
  if (pattern != uploaded.pattern) {
    uploaded = {};
    // Never a device's own starts, which leave out empty rows where there are many.
    upload(uploaded.start, host.start, host.rows + 1);
    uploaded.pattern = pattern;
  }
  // A block with no entries may have nothing on the device to ask about.
  auto [values, columns] =
      may_be_resident && entries > 0 ? space.resident_arrays(block) : MemorySpace::Resident{};
  if (!columns && uploaded.column.empty()) upload(uploaded.column, host.column, entries);
  if (!values) {
    const CsrView with_values = view_of(block);
    if (const std::uint64_t hash = hash_of_values(with_values); hash != uploaded.hash) {
      upload(uploaded.value, with_values.value, entries);
      uploaded.hash = hash;
    }
  }
  return {host.rows,
          host.columns,
          uploaded.start.data(),
          columns ? columns : uploaded.column.data(),
          values ? values : uploaded.value.data(),
          {},
          executor.device(),
          entries};
}

}  // namespace sstepcg
