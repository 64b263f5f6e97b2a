#include "kernels/core/executor.hpp"

namespace sstepcg {

void Executor::begin_copy(void* to, const void* from, Executor source, std::size_t bytes) const {
  if (bytes == 0) return;
  if (device_)
    return source.device_ ? device_->copy(to, from, bytes) : device_->upload(to, from, bytes);
  if (source.device_) return source.device_->begin_download(to, from, bytes);
  copy_bytes(to, from, bytes);
}

Tally Executor::total_of(Array<Tally> partial) const {
  constexpr Index fan_in = 64;
  while (partial.size() > 1) {
    Array<Tally> fewer = array<Tally>((partial.size() + fan_in - 1) / fan_in);
    Pass<include_tally>::launch(*device_, length(fewer), length(partial), fewer.data(),
                                partial.data());
    partial = std::move(fewer);
  }
  return last_of(partial);
}

}  // namespace sstepcg
