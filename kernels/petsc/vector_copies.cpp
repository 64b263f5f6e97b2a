#include "kernels/petsc/vector_copies.hpp"

namespace sstepcg {

std::vector<VectorCopies::Copy*>& VectorCopies::copies_in_use() {
  static std::vector<Copy*> in_use;
  return in_use;
}

std::vector<VectorCopies::Copy*>::iterator VectorCopies::place_of(Vec vector) {
  return std::find_if(copies_in_use().begin(), copies_in_use().end(),
                      [&](const Copy* copy) { return copy->vector == vector; });
}

VectorCopies::Copy& VectorCopies::claim(Vec vector) {
  if (const auto place = place_of(vector); place != copies_in_use().end()) {
    ++(*place)->users;
    return **place;
  }
  const auto idle = std::find_if(copies_.begin(), copies_.end(),
                                 [](const Copy& copy) { return copy.users == 0; });
  Copy& copy = idle == copies_.end() ? copies_.emplace_back() : *idle;
  if (const Index rows = local_size(vector); rows > copy.capacity) {
    copy.entries = device_->allocate(rows);
    copy.capacity = rows;
  }
  copies_in_use().push_back(&copy);
  copy.vector = vector;
  copy.users = 1;
  // Between solves, a program may write to an array that it has lent the Vec, and change no state.
  copy.state.reset();
  copy.is_delayed = copy.is_ahead = false;
  return copy;
}

void VectorCopies::release(Vec vector) noexcept {
  const auto place = place_of(vector);
  if (--(*place)->users == 0) copies_in_use().erase(place);
}

Scalar* VectorCopies::open(Vec vector, Access access) {
  Copy& copy = claim(vector);
  try {
    if (access != Access::write && !copy.is_ahead && copy.state != state_of(vector)) {
      upload(vector, copy.entries.get());
      copy.state = state_of(vector);
    }
  } catch (...) {
    release(vector);
    throw;
  }
  return copy.entries.get();
}

void VectorCopies::close(Vec vector, Access access) {
  Copy& copy = **place_of(vector);
  release(vector);
  if (access == Access::read) return;
  copy.is_ahead = true;
  if (!copy.is_delayed) write_back(copy);
}

void VectorCopies::delay_download(Vec vector) {
  if (const auto place = place_of(vector); place != copies_in_use().end())
    (*place)->is_delayed = true;
}

void VectorCopies::finish_download(Vec vector) {
  const auto place = place_of(vector);
  if (place == copies_in_use().end()) return;
  (*place)->is_delayed = false;
  if ((*place)->is_ahead) write_back(**place);
}

void VectorCopies::write_back(Copy& copy) {
  download(copy.entries.get(), copy.vector);
  copy.state = state_of(copy.vector);
  copy.is_ahead = false;
}

void VectorCopies::upload(Vec vector, Scalar* to) {
  const Index rows = local_size(vector);
  if (rows == 0) return;
  with_entries(*host_, vector, Access::read, [&](const Scalar* entries) {
    // Most solves start from zero.
    const bool is_zero = std::all_of(entries, entries + rows, [](Scalar x) { return x == 0.0; });
    is_zero ? device_->fill(to, 0, rows) : device_->upload(to, entries, rows);
  });
}

void VectorCopies::download(const Scalar* from, Vec vector) {
  with_entries(*host_, vector, Access::write, [&](Scalar* entries) {
    Executor().copy(entries, from, device_->executor(), local_size(vector));
  });
}

}  // namespace sstepcg
